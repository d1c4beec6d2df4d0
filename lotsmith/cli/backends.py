"""`lotsmith backends`: lists the solvers, and says which of them can be used here."""

from lotsmith.cli.common import JsonOption, print_json
from lotsmith.report.terminal import table


def backends(as_json: JsonOption = False) -> None:
    """List the solvers that --backend can name.

    Each has its version and any size limit, or the command that installs it.

    Example:
      lotsmith backends
    """
    from lotsmith.backends import registry

    found = [registry.describe(name) for name in registry.names()]
    if as_json:
        print_json({"backends": [backend.to_dict() for backend in found]})
        return
    rows = [
        (
            backend.name,
            backend.version,
            "; ".join(filter(None, (backend.problem, backend.install, backend.size_limit))),
        )
        for backend in found
    ]
    print(table(("Backend", "Version", "Notes"), rows))
