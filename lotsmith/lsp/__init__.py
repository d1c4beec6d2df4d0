"""The language server, which gives editors the diagnostics, layout and names that `dsl` works out."""
