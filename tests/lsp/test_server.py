"""The server as an editor meets it: another process, spoken to by pygls's client over standard input and output."""

import asyncio
import sys

import pytest
from lsprotocol import types
from pygls.lsp.client import LanguageClient

from lotsmith.dsl import loads
from tests.dsl.texts import FACTORY, SHOP, SIMPLE, WHOLE, diagnostics_of, edited


class Editor:
    def __init__(self, runner, folder):
        self.runner, self.folder, self.uri = runner, folder, (folder / "my press.plant").as_uri()
        self.document = types.TextDocumentIdentifier(self.uri)
        self.client, self.published, self.version = LanguageClient("tests", "1"), asyncio.Queue(), 0
        self.client.feature(types.TEXT_DOCUMENT_PUBLISH_DIAGNOSTICS)(lambda params: self.published.put_nowait(params))

    def wait(self, request, *arguments):
        async def answer():
            return await asyncio.wait_for(request(*arguments), 120)

        return self.runner.run(answer())

    async def start(self):
        await self.client.start_io(sys.executable, "-m", "lotsmith", "lsp")
        await self.client.initialize_async(types.InitializeParams(types.ClientCapabilities()))
        self.client.initialized(types.InitializedParams())
        self.client.text_document_did_open(
            types.DidOpenTextDocumentParams(types.TextDocumentItem(self.uri, "plant", 0, ""))
        )

    async def stop(self):
        await self.client.shutdown_async(None)
        self.client.exit(None)
        await self.client.stop()

    async def _type(self, text):
        self.version += 1
        document = types.VersionedTextDocumentIdentifier(self.version, self.uri)
        change = types.TextDocumentContentChangeWholeDocument(text)
        self.client.text_document_did_change(types.DidChangeTextDocumentParams(document, [change]))

    def type(self, text):
        """Replaces the document, and gives the position that § marks."""
        self.wait(self._type, text.replace("§", ""))
        *above, line = text.partition("§")[0].split("\n")
        return types.Position(len(above), len(line.encode("utf-16-le")) // 2)

    def diagnostics(self, text):
        self.type(text)
        while (params := self.wait(self.published.get)).version != self.version:
            pass
        return params.diagnostics


@pytest.fixture(scope="module")
def editor(tmp_path_factory):
    with asyncio.Runner() as runner:
        editor = Editor(runner, tmp_path_factory.mktemp("lsp"))
        editor.wait(editor.start)
        yield editor
        editor.wait(editor.stop)


def test_diagnostics_are_those_of_check(editor):
    text = edited("product B { rate", 'product "😀" { rte').replace("10 min", "7 min").replace("\n", "\r\n")
    found = editor.diagnostics(text)
    assert [each.code for each in found] == [each.code for each in diagnostics_of(text)] == ["E011", "N001"]
    assert found[0].range == types.Range(types.Position(2, 15), types.Position(2, 18))
    assert "did you mean 'rate'?" in found[0].message
    assert not editor.diagnostics(SIMPLE)


def test_a_tables_error_is_shown_on_its_statement(editor):
    (editor.folder / "d.csv").write_text("slot,A\n1,5\n2,many\n")
    found = editor.diagnostics(edited("; demand: 1 per slot", "") + 'demand from "d.csv"')
    assert found[0].range.start == types.Position(5, 12)
    found = [each for each in found if each.severity == types.DiagnosticSeverity.Error]
    assert found[0].message.startswith("cell B3 of d.csv")


@pytest.mark.parametrize(
    ("old", "new", "present", "absent"),
    [
        ("rate: 3 per slot", "ra§", {"rate", "min_batch", "mold"}, {"horizon", "product"}),
        ("machine: Small", "machine: §", {"Press", "Small"}, {"rate"}),
        ("Doors -> Größe: forbidden", "Doors -> §", {"Größe", '"8200-114 L"'}, {"Left"}),
        ("uses crane", "uses §", {"crane"}, {"Doors"}),
        ("require run(Doors)", "require run(§", {"Doors"}, {"idle"}),
        ("allow warmup", "allow §warmup", {"warmup", "idle"}, {"Doors"}),
        ("horizon: 1 h", "horizon: 1 §", {"h", "slots"}, {"start"}),
        ("require no backorders", "§", {"product", "minimize"}, {"rate"}),
        ("require no backorders", "require §", {"run between changeovers"}, {"product"}),
        ("require no backorders", "order { §", {"quantity", "due"}, {"mold"}),
        ("require no backorders", "order { product: §", {"Left"}, {"Doors"}),
        ("require run(Doors)", "released: Doors 2 h, §", {"Doors"}, {"empty", "idle"}),
        ("-0.1 final_stock", "§", {"idle_time"}, {"product"}),
        ("# A comment.", "# A §", set(), {"product"}),
    ],
)
def test_completion(editor, old, new, present, absent):
    params = types.CompletionParams(editor.document, editor.type(edited(old, new, WHOLE)))
    labels = {item.label for item in editor.wait(editor.client.text_document_completion_async, params).items}
    assert present <= labels
    assert not absent & labels


@pytest.mark.parametrize(
    ("place", "expected"),
    [
        ("buf§fer", "most stock on hand"),
        ("coverage: 3§0 min", "6 slots"),
        ("horizon: §1 h", "12 slots"),
        ("size §2 -> *", "Matches 2 pairs: Größe -> Doors, Größe -> 8200-114 L"),
        ("final§_stock", "end of the horizon"),
    ],
)
def test_hover(editor, place, expected):
    params = types.HoverParams(editor.document, editor.type(edited(place.replace("§", ""), place, WHOLE)))
    assert expected in editor.wait(editor.client.text_document_hover_async, params).contents.value


@pytest.mark.parametrize(
    ("place", "line"),
    [
        ("run(Do§ors)", 15),
        ("makes: §Left", 13),
        ("uses cr§ane", 6),
        ("mo§ld changes", 4),
        ("allow war§mup", 24),
        ("machine: Small§", 33),
    ],
)
def test_definition(editor, place, line):
    params = types.DefinitionParams(editor.document, editor.type(edited(place.replace("§", ""), place, WHOLE)))
    found = editor.wait(editor.client.text_document_definition_async, params)
    assert (found.uri, found.range.start.line + 1) == (editor.uri, line)


@pytest.mark.parametrize(
    ("old", "new", "present", "absent"),
    [
        ("closed 2026-03-06", "§", {"open", "closed"}, {"Mon"}),
        ("closed 2026-03-06", "closed Sat .. §", {"Sun"}, {"slots", "run"}),
        ("closed during 2026-03-04 06:00 .. 10:00", "closed during §", {"Mon", "slots"}, {"idle"}),
        ("start: empty", "start: §", {"empty", "any"}, {"Mon"}),
        ("calendar: Shifts\n}", "calendar: §\n}", {"Shifts"}, {"run"}),
        ("rate on Large: 4 per 24 s", "rate on §", {"Small", "Large"}, {"Lid"}),
        ("rate on Large: 4 per 24 s", "rate §", {"on"}, {"Small"}),
        ("h of Shifts", "h of §", {"Shifts"}, {"Small"}),
        ("4000 per period", "4000 per §", {"period", "h"}, set()),
        ("300 per h", "300 per §", {"h"}, {"period"}),
        ("store: Warehouse", "store: §", {"Warehouse"}, {"Shifts"}),
        ("{ Lid: 2 }", "{ § }", {"Cap", "Lid"}, {"CapRed"}),
        ("tools mold { Lid: 2 }", "tools §", {"mold", "color"}, {"Cap"}),
        ("changeovers on Large", "changeovers on §", {"Large"}, {"CapRed"}),
        ("* -> empty: 30 min", "* -> §", {"empty", "Lid"}, {"Large"}),
        ("only 1 during 14:00 .. 22:00", "§", {"only", "calendar"}, {"mold"}),
    ],
)
def test_completion_in_a_shop(editor, old, new, present, absent):
    params = types.CompletionParams(editor.document, editor.type(edited(old, new, SHOP)))
    labels = {item.label for item in editor.wait(editor.client.text_document_completion_async, params).items}
    assert present <= labels
    assert not absent & labels


@pytest.mark.parametrize(
    ("place", "line", "shown"),
    [
        ("of Shi§fts", 4, None),
        ("store: Ware§house", 11, None),
        ("rate on La§rge", 58, None),
        ("mold: C§ap", 20, None),
        ("closed 2026-§03-06", None, "2026-03-06 00:00 .. 2026-03-07 00:00"),
        ("* -> em§pty", None, "Nothing mounted"),
        ("period: §1 d", None, "48 slots"),
    ],
)
def test_definition_and_hover_in_a_shop(editor, place, line, shown):
    at = editor.type(edited(place.replace("§", ""), place, SHOP))
    if line:
        found = editor.wait(editor.client.text_document_definition_async, types.DefinitionParams(editor.document, at))
        assert found.range.start.line + 1 == line
    else:
        found = editor.wait(editor.client.text_document_hover_async, types.HoverParams(editor.document, at))
        assert shown in found.contents.value


def test_formatting(editor):
    params = types.DocumentFormattingParams(editor.document, types.FormattingOptions(2, True))
    editor.type(SIMPLE.replace(" {", "{"))
    (edit,) = editor.wait(editor.client.text_document_formatting_async, params)
    assert edit.range == types.Range(types.Position(0, 0), types.Position(5, 0))
    assert "product A { rate" in edit.new_text
    assert loads(edit.new_text) == loads(SIMPLE)
    editor.type("product {")
    assert editor.wait(editor.client.text_document_formatting_async, params) is None


@pytest.mark.parametrize(
    ("old", "new", "present", "absent"),
    [
        ("4 sheet", "4 §", {"Resin", "Shell"}, {"h", "operator"}),
        ("item: Resin", "item: §", {"Resin", "Shell"}, {"Press"}),
        ("stock: 20000", "§", {"shelf_life", "unit"}, {"rate", "mold"}),
        ("stock: 20000", "stock: 20 §", {"aged"}, {"h"}),
        ("uses: 2 operator", "uses: 2 §", {"operator"}, {"Resin"}),
        ("uses 2 setter", "uses 2 §", {"setter"}, {"min"}),
        ("setter, cleans", "setter, §", {"cleans"}, {"Shell"}),
        ("Front: 2", "Front: §", {"away during"}, {"Front"}),
        ("since_cleaning: 30 min", "§", {"cleaning", "pin"}, {"rate"}),
        ("pin Shell 2 h at 10:00", "pin §", {"Shell"}, {"Resin", "run"}),
        ("at 10:00", "§", {"at", "during"}, {"Shell"}),
        ("of run, cost 80, uses operator", "§", {"of run"}, {"after"}),
        ("forbid run(Shell)", "forbid §", {"run", "clean"}, {"product"}),
        ("forbid run(Shell)", "forbid run(§", {"Shell"}, {"run"}),
        ("forbid run(Shell) during slots 9 .. 10", 'bill from "bom.csv" §', {"where"}, {"product"}),
    ],
)
def test_completion_in_a_factory(editor, old, new, present, absent):
    params = types.CompletionParams(editor.document, editor.type(edited(old, new, FACTORY)))
    labels = {item.label for item in editor.wait(editor.client.text_document_completion_async, params).items}
    assert present <= labels
    assert not absent & labels


def test_a_component_leads_to_its_material_and_a_rule_names_its_machines(editor):
    params = types.DefinitionParams(editor.document, editor.type(edited("0.42 Resin", "0.42 Re§sin", FACTORY)))
    assert editor.wait(editor.client.text_document_definition_async, params).range.start.line == 4
    params = types.HoverParams(editor.document, editor.type(edited("forbid", "for§bid", FACTORY)))
    assert "Press and Robot" in editor.wait(editor.client.text_document_hover_async, params).contents.value
