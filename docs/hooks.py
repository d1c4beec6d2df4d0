"""MkDocs hooks that make a site of pages which are written to be read in the repository too."""

import re
from pathlib import Path

from mkdocs.structure.files import File, Files

import lotsmith

ROOT = Path(__file__).parent.parent
BESIDE_DOCS = ("CHANGELOG.md", "CONTRIBUTING.md", "examples/**/*.plant", "examples/**/*.csv", "examples/**/*.py")
FENCE = re.compile(r"^```(\w+)(?: fragment| diagram)?(?: (title|append|edit)=(\S+))?$", re.MULTILINE)
CAPTIONS = {"title": "{}", "append": "Add to {}", "edit": "In {}"}


def on_files(files: Files, config: object) -> Files:
    """Adds the files outside docs/ that pages link to."""
    for path in (path for pattern in BESIDE_DOCS for path in ROOT.glob(pattern)):
        files.append(File.generated(config, path.relative_to(ROOT).as_posix(), abs_src_path=str(path)))
    return files


def on_page_markdown(markdown: str, **_: object) -> str:
    """Lists the public names, points links at the site's own copies, and captions a block with its file."""
    # Functions come first, since they are what a reader calls.
    names = sorted(lotsmith.__all__, key=lambda name: (not name.islower(), name))
    markdown = markdown.replace("<!-- public names -->", "\n\n".join(map(_entry, names)))
    return FENCE.sub(_captioned, re.sub(r"\]\((\.\./|docs/)", "](", markdown))


def _entry(name: str) -> str:
    """A Result inherits most of its members from a class that is not public."""
    options = "\n    options:\n      inherited_members: true" if name == "Result" else ""
    return f"::: lotsmith.{name}{options}"


def _captioned(fence: re.Match[str]) -> str:
    language, mode, file = fence.groups()
    return f'```{language} title="{CAPTIONS[mode].format(file)}"' if mode else f"```{language}"
