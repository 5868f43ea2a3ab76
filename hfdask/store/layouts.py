"""What detection found out about each file on its own."""

from hfdask.tables.base import Column, Table

LAYOUTS = Table(
    "layouts",
    "A file's provisional layout, and the evidence that it adds to its family's.",
    (Column("file", "text", "A fingerprint of its path, size and time."),),
    (
        Column("detected", "text", "JSON: its shape, its evidence and the choices made."),
        Column("layout", "text", "JSON: how it would be read; null if it could not be."),
    ),
    internal=True,
)
