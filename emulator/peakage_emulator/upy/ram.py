"""Puts imported modules back as they were just after their import, which is faster than importing.

A module's memory is its globals, its classes' attributes, and every container that those hold.
"""

from collections.abc import Mapping
from types import BuiltinFunctionType, FunctionType, ModuleType, SimpleNamespace
from typing import Any

NativeName = tuple[str, str]  # a built-in module, and a name in it or "" for the module itself

_CONSTANTS = (type(None), int, float, str, bytes, range, BuiltinFunctionType, ModuleType)
_CONTAINERS = (dict, list, set, bytearray)


class _UnknownMemory(Exception):
    """A module holds an object that cannot be put back."""


class Snapshot:
    def __init__(self) -> None:
        self._containers: list[tuple[Any, Any]] = []  # each with a copy of its first content
        self._classes: list[tuple[type, Mapping[str, object], dict[str, object]]] = []
        self._natives: list[tuple[dict[str, Any], dict[str, Any], str, NativeName]] = []
        self._globals: dict[str, dict[str, Any]] = {}  # the copies, by module
        self._seen: set[int] = set()

    def add(self, module: ModuleType, native: Mapping[str, SimpleNamespace]) -> bool:
        """Record a module that has just been imported. Return False if it cannot be put back."""
        origins = {id(each): (name, "") for name, each in native.items()}
        for name, each in native.items():
            for key, value in vars(each).items():
                if not isinstance(value, _CONSTANTS):
                    origins[id(value)] = (name, key)
        live = vars(module)
        first = self._globals[module.__name__] = dict(live)
        self._containers.append((live, first))
        package, _, child = module.__name__.rpartition(".")
        if package:
            self._globals[package][child] = module
        try:
            for key, value in live.items():
                if id(value) in origins:
                    self._natives.append((live, first, key, origins[id(value)]))
                elif not key.startswith("__"):
                    self._record(value)
        except _UnknownMemory:
            return False
        return True

    def restore(self, native: Mapping[str, SimpleNamespace]) -> None:
        """Undo every change, and point what came from a built-in module at this boot's."""
        for live, first, key, (module, name) in self._natives:
            live[key] = first[key] = getattr(native[module], name) if name else native[module]
        for container, content in self._containers:
            if container != content:
                container.clear()
                refill = container.update if isinstance(content, dict | set) else container.extend
                refill(content)
        for cls, attributes, original in self._classes:
            if attributes != original:
                for key in attributes.keys() - original.keys():
                    delattr(cls, key)
                for key, value in original.items():
                    if key not in attributes or attributes[key] is not value:
                        setattr(cls, key, value)

    def _record(self, value: object) -> None:
        if isinstance(value, _CONSTANTS) or id(value) in self._seen:
            return
        self._seen.add(id(value))
        for part in self._parts(value):
            self._record(part)

    def _parts(self, value: object) -> list[object]:
        if isinstance(value, _CONTAINERS):
            self._containers.append((value, value.copy()))
            return list(value.values() if isinstance(value, dict) else value)
        if isinstance(value, tuple | frozenset):
            return list(value)
        if isinstance(value, type):
            self._classes.append((value, vars(value), dict(vars(value))))
            return [v for k, v in vars(value).items() if callable(v) or not k.startswith("__")]
        if isinstance(value, staticmethod | classmethod):
            return [value.__func__]
        if isinstance(value, property):
            return [value.fget, value.fset]
        # The cell that `super()` needs is the only closure that cannot change.
        if isinstance(value, FunctionType) and set(value.__code__.co_freevars) <= {"__class__"}:
            return [value.__defaults__, value.__kwdefaults__]
        raise _UnknownMemory
