"""What a reader found out about a file, for the user to check."""

from dataclasses import dataclass, field


@dataclass
class Reading:
    """Filled in while a file is read.

    Attributes:
        format: The format being tried, once there is one.
        details: How the file was understood, such as which column is what.
        doubts: Choices that may be wrong. Each becomes a warning.
    """

    format: str | None = None
    details: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    def __str__(self) -> str:
        if not self.details:
            return str(self.format)
        return f"{self.format} ({'; '.join(self.details)})"
