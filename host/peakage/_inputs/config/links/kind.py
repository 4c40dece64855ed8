"""What peakage asks of a kind of link."""

from peakage._inputs.keys import Section
from peakage._model.link import Link


class LinkKind(Section):
    """A table such as [link.lora]. Its fields are its keys."""

    @property
    def airtime_s(self) -> float | None:
        """Of one packet, if that follows from the keys; link.airtime may then not be given."""
        return None

    def applied_to(self, plain: Link) -> Link:
        """The phases, losses and feedback, from those of a link that sends each packet once.

        A kind that changes what the node does also sets `Link.firmware`.
        """
        return plain

    def warn(self, duty_cycle: float | None) -> None:
        """Of any rule of the band that the experiment does not keep to."""
