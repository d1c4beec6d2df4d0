"""Translates between the Language Server Protocol and `dsl`."""

import asyncio
from pathlib import Path

from lsprotocol import types
from pygls.lsp.server import LanguageServer
from pygls.uris import to_fs_path

from lotsmith.dsl.formatter import format_source
from lotsmith.dsl.reading import analyse
from lotsmith.dsl.source import Source, where
from lotsmith.lsp import assist
from lotsmith.support.diagnostics import Diagnostic, PlantError, Span
from lotsmith.support.version import __version__

_TYPING_PAUSE_SECONDS = 0.15
_SEVERITIES = {
    "error": types.DiagnosticSeverity.Error,
    "warning": types.DiagnosticSeverity.Warning,
    "note": types.DiagnosticSeverity.Information,
}

server = LanguageServer("lotsmith", __version__, text_document_sync_kind=types.TextDocumentSyncKind.Full)
# By URI. An entry is dropped when its document changes.
_analysed: dict[str, Source] = {}


def _source(uri: str) -> Source:
    path = to_fs_path(uri)
    return Source(server.workspace.get_text_document(uri).source, path or uri, Path(path).parent if path else None)


def _analysis(uri: str) -> Source:
    if uri not in _analysed:
        _analysed[uri] = source = _source(uri)
        analyse(source)
    return _analysed[uri]


def _place(source: Source, position: types.Position) -> tuple[int, int]:
    line = min(position.line, len(source.lines) - 1)
    in_line = types.Position(0, position.character)
    found = server.workspace.position_codec.position_from_client_units([source.lines[line] + "\n"], in_line)
    return line + 1, found.character + 1


def _range(span: Span | None) -> types.Range:
    if span is None or span.cell:
        line = span.line - 1 if span else 0
        return types.Range(types.Position(line, 0), types.Position(line, 0))
    units = server.workspace.position_codec.client_num_units
    begin, end = (units(span.text[: span.column - 1 + length]) for length in (0, span.length))
    return types.Range(types.Position(span.line - 1, begin), types.Position(span.line - 1, end))


def _diagnostic(source: Source, found: Diagnostic) -> types.Diagnostic:
    span = found.span
    message = found.message + (f"\n{found.hint}" if found.hint else "")
    if span and span.file != source.file:  # What a table holds is shown on the statement that reads it.
        message = f"{where(span)}: {message}"
        span = source.table_statements.get(span.file)
    return types.Diagnostic(_range(span), message, _SEVERITIES[found.severity], found.code, source="lotsmith")


@server.feature(types.TEXT_DOCUMENT_DID_OPEN)
@server.feature(types.TEXT_DOCUMENT_DID_CHANGE)
@server.feature(types.TEXT_DOCUMENT_DID_SAVE)
def _changed(params: types.DidChangeTextDocumentParams) -> None:
    uri = params.text_document.uri
    _analysed.pop(uri, None)
    version = server.workspace.get_text_document(uri).version
    asyncio.get_running_loop().call_later(_TYPING_PAUSE_SECONDS, _publish, uri, version)


def _publish(uri: str, version: int | None) -> None:
    # A document that has been closed has no version.
    if server.workspace.get_text_document(uri).version == version:
        source = _analysis(uri)
        diagnostics = [_diagnostic(source, found) for found in source.diagnostics()]
        server.text_document_publish_diagnostics(types.PublishDiagnosticsParams(uri, diagnostics, version))


@server.feature(types.TEXT_DOCUMENT_DID_CLOSE)
def _closed(params: types.DidCloseTextDocumentParams) -> None:
    _analysed.pop(params.text_document.uri, None)
    server.text_document_publish_diagnostics(types.PublishDiagnosticsParams(params.text_document.uri, []))


@server.feature(types.TEXT_DOCUMENT_COMPLETION, types.CompletionOptions(trigger_characters=["("]))
def _completion(params: types.CompletionParams) -> types.CompletionList:
    source = _analysis(params.text_document.uri)
    offers = assist.completions(source, *_place(source, params.position))
    return types.CompletionList(
        False, [types.CompletionItem(text, detail=detail or None) for text, detail in offers.items()]
    )


@server.feature(types.TEXT_DOCUMENT_HOVER)
def _hover(params: types.HoverParams) -> types.Hover | None:
    source = _analysis(params.text_document.uri)
    if not (found := assist.hover(source, *_place(source, params.position))):
        return None
    return types.Hover(types.MarkupContent(types.MarkupKind.PlainText, found[1]), _range(found[0]))


@server.feature(types.TEXT_DOCUMENT_DEFINITION)
def _definition(params: types.DefinitionParams) -> types.Location | None:
    source = _analysis(uri := params.text_document.uri)
    if not (span := assist.definition(source, *_place(source, params.position))):
        return None
    return types.Location(uri if span.file == source.file else Path(span.file).resolve().as_uri(), _range(span))


@server.feature(types.TEXT_DOCUMENT_FORMATTING)
def _formatting(params: types.DocumentFormattingParams) -> list[types.TextEdit] | None:
    source = _source(params.text_document.uri)
    try:
        text = format_source(source)
    except PlantError:
        return None
    end = types.Position(len(source.lines) - 1, server.workspace.position_codec.client_num_units(source.lines[-1]))
    return [] if text == source.text else [types.TextEdit(types.Range(types.Position(0, 0), end), text)]
