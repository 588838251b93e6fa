"""Bytes -> text, YAML, tables, arrays, points and code. It knows no optimization."""
