"""Terminal, spreadsheet and HTML output."""

from lotsmith.report.outputs import check_output_path, write_result

__all__ = ["check_output_path", "write_result"]
