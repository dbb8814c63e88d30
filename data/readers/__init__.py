"""Readers of tables as people save them: text or workbook, long or wide, or Lowestoft."""

__all__: list[str] = []
