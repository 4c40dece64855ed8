"""An experiment: its file, changed by overrides, checked, and turned into a scenario."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

import tomli_w
from pydantic import Field, ValidationError, model_validator

from peakage._config import sections, settings
from peakage._config.keys import Section, nearest
from peakage._errors import InputError
from peakage._model.policy import Policy
from peakage._model.scenario import Scenario
from peakage._tables.text import read_text

VERSION = 1
MAX_FILE_BYTES = 1_000_000


class Experiment(Section):
    """Attributes are the file's sections and keys, in SI units; "auto" is None."""

    version: int = VERSION
    recharge: sections.RechargeSection = Field(discriminator="kind")
    sensing: sections.SensingSection = Field(discriminator="kind")
    link: sections.Link
    policy: sections.PolicySection = Field(discriminator="kind")
    node: sections.Node

    @model_validator(mode="after")
    def _adaptive_has_feedback(self) -> Self:
        if self.policy.kind == "adaptive" and self.link.ack_loss == 1:
            raise InputError(
                "the adaptive policy learns from acknowledgements, and link.ack_loss = 1 is no "
                'feedback at all; lower it, or use policy.kind = "optimal"'
            )
        return self

    def scenario(self) -> Scenario:
        """The conditions that the experiment describes. Reads its recordings."""
        return Scenario(
            recharge=self.recharge.build(),
            sensing=self.sensing.build(),
            airtime_s=self.link.airtime,
            erasure=self.link.losses(),
            ack_loss=self.link.ack_loss,
            clockless=self.node.idle == "off" and self.node.timekeeper == "none",
        )

    def requested_policy(self) -> Policy:
        given = dict(self.policy)
        return Policy(
            kind=self.policy.kind,
            threshold_s=given.get("threshold"),
            attempts=given.get("attempts"),
            probability=given.get("probability"),
        )

    def with_policy(self, policy: Policy) -> "Experiment":
        """A copy with this policy. `optimal` and `adaptive` have no keys, so keep only the kind."""
        threshold_s = policy.threshold_s
        given = {
            "kind": policy.kind,
            "threshold": threshold_s if threshold_s is None else _seconds(threshold_s),
            "attempts": policy.attempts,
            "probability": policy.probability,
        }
        section = {key: given[key] for key in settings.KEYS["policy"][policy.kind]}
        return _validated({**self._settings(), "policy": section}, "")

    def to_toml(self) -> str:
        """A file that loads, from any folder, to an equal experiment."""
        return tomli_w.dumps(self._settings())

    def _settings(self) -> dict[str, Any]:
        tables = self.model_dump(exclude_none=True)
        for key, value in self.policy:
            if value is None:
                tables["policy"][key] = "auto"
        return tables


def load_experiment(
    path: str | Path | None, overrides: Mapping[str, object] | None = None
) -> Experiment:
    """Read an experiment file, or take the default one if `path` is None.

    `overrides` maps "section.key" to a Python value, or to the text typed after `--set`.
    """
    if path is None:
        return _validated(settings.merged({}, Path.cwd(), overrides or {}), "")
    path = Path(path)
    tables = settings.merged(read_toml(path), path.parent, overrides or {})
    return _validated(tables, f"{path}{', with its overrides' if overrides else ''}: ")


def _seconds(time_s: float) -> str:
    return "inf" if time_s == float("inf") else f"{float(time_s)!r} s"


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path, MAX_FILE_BYTES).decode().replace("\N{NO-BREAK SPACE}", " ")
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        found = re.search(r"at line (\d+)", str(error))
        if not found:
            raise InputError(f"{path}: not valid TOML: {error}") from None
        line = text.split("\n")[int(found[1]) - 1].strip()
        hint = ""
        if "\\" in line:
            hint = "; write a Windows path in 'single quotes'"
        elif re.search(r"=\s*\d+,\d", line):
            hint = "; write a decimal point, not a comma"
        elif re.search(r"=\s*[^\s\"'\[{]", line) and "overwrite" not in str(error):
            hint = '; words and quantities go in straight quotes, as in mean = "20 ms"'
        raise InputError(
            f"{path}, line {found[1]}: not valid TOML: {line[:80]!r}: "
            f"{str(error).partition(' (at line')[0]}{hint}"
        ) from None


def check_version(tables: dict[str, Any], known: int, what: str, source: str) -> None:
    version = tables.get("version", known)
    if type(version) is int and version > known:
        raise InputError(
            f"{source}this is a version {version} {what}, and this peakage reads "
            f"version {known}; upgrade peakage"
        )
    if type(version) is not int or version != known:
        raise InputError(f"{source}version must be {known}, not {version!r}")


def _validated(tables: dict[str, Any], source: str) -> Experiment:
    check_version(tables, VERSION, "experiment", source)
    try:
        return Experiment.model_validate(tables)
    except ValidationError as error:
        raise InputError(source + _explain(error.errors()[0], tables)) from None


def _explain(fault: Mapping[str, Any], tables: dict[str, Any]) -> str:
    place = [part for part in fault["loc"] if isinstance(part, str)]
    # Pydantic puts the name of a union's member among the keys.
    if place and place[0] in settings.KEYS:
        del place[1:2]
    elif place[:2] == ["link", "erasure"]:
        del place[2:3]
    key, given = ".".join(place), fault["input"]
    match fault["type"]:
        case "value_error":
            cause = str(fault["ctx"]["error"])
            return f"{key}: {cause}" if key else cause
        case "missing":
            kind = tables[place[0]].get("kind")
            return f"{key} is missing" + (f"; kind {kind!r} needs it" if kind else "")
        case "union_tag_invalid":
            kinds = settings.KEYS[key]
            return f"{key}.kind: unknown kind {given['kind']!r}; {nearest(given['kind'], kinds)}"
        case "literal_error":
            choices = re.findall(r"'(\w+)'", fault["ctx"]["expected"])
            return f"{key}: unknown value {given!r}; {nearest(given, choices)}"
        case "tuple_type" | "too_short":
            return f"{key}: {given!r} should be a list in square brackets, with at least one item"
        case "model_type" | "model_attributes_type":
            return f"{key} is a section: write [{key}] and its keys below it"
        case "path_type":
            return f"{key}: {given!r} should be a file's name"
    return f"{key}: {given!r}: {fault['msg'].lower()}"
