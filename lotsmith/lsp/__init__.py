"""The language server: a thin layer over `dsl`."""
