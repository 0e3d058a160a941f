"""Everything that applies to a model, as one report."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from symgmm.data.source import Data, DataSource
from symgmm.display.document import Chart, Code, Document, DocumentBlock, Facts, Heading, Paragraph
from symgmm.display.files import FilePath, refuse_overwriting, write_whole
from symgmm.display.result import Result
from symgmm.language.model import CheckedModel
from symgmm.language.options import settle
from symgmm.options.table import Options
from symgmm.report import layout
from symgmm.report.provenance import data_hash, versions
from symgmm.report.sections import Author, ModelCalls, Part, Section, attempt


@dataclass(frozen=True, repr=False)
class Report(Result):
    """A report, made by `Model.report`. `to_html` gives the whole page.

    `warnings` has those of every section, and the reason for each that failed.
    """

    _title: str
    _lead: str
    _sections: Sequence[Section]
    options: Mapping[str, Any]
    warnings: Sequence[str]

    def to_html(self, path: FilePath | None = None) -> str:
        """One page, which needs no other file, no network and no script."""
        text = layout.page(self._title, self._lead, self._sections)
        if path is not None:
            write_whole(path, text + "\n")
        return text

    def _repr_html_(self) -> str:
        # A frame keeps the page's styles out of the notebook.
        return layout.framed(self.to_html())

    def _content(self) -> dict[str, Any]:
        def entries(parts: Sequence[Part]) -> list[Mapping[str, Any]]:
            return [part.content or {"error": part.failure} for part in parts if part.content or part.failure]

        return {"title": self._title, "sections": {each.title.lower(): entries(each.parts) for each in self._sections}}

    def _document(self) -> Document:
        return [block for section in self._sections for block in _blocks(section)]

    def _charts(self) -> Sequence[Chart]:
        return [chart for section in self._sections for part in section.parts for chart in part.charts]


def _blocks(section: Section) -> Iterator[DocumentBlock]:
    yield Heading(section.title)
    for part in section.parts:
        if part.folded and not isinstance(part.blocks[0], Heading):
            yield Heading(part.folded, 2)
        yield from part.blocks
        if part.failure:
            yield Paragraph(part.failure)


def report(
    checked: CheckedModel, calls: ModelCalls, path: FilePath | None, data: Data | None, options: Mapping[str, object]
) -> Report:
    """A bad option or path raises an error. Whatever else goes wrong is reported in its section."""
    settled = settle(checked, options)[0]
    has_data = checked.criterion is not None and (data is not None or checked.data is not None)
    source = DataSource.of(checked, settled, data) if has_data else None
    name = Path(checked.source.name).name
    if path is not None:
        refuse_overwriting(path, [checked.folder / name, None if source is None else source.data])
    sections = Author(checked, calls).sections()
    sections.append(Section("Provenance", list(_provenance(checked, settled, source))))
    parts = [part for section in sections for part in section.parts]
    warnings = tuple(text for part in parts for text in (*part.warnings, part.failure) if text)
    title = "Model report" if name == "<model>" else name
    result = Report(title, _lead(checked), tuple(sections), settled.to_dict(), warnings)
    if path is not None:
        result.to_html(path)
    return result


def _lead(model: CheckedModel) -> str:
    """The comment that opens a file usually says what the model is for."""
    comments = []
    for line in model.source.text.strip().splitlines():
        if not line.lstrip().startswith("#"):
            break
        comments.append(line.strip("# \t"))
    return " ".join(comments)


def _provenance(model: CheckedModel, options: Options, source: DataSource | None) -> Iterator[Part]:
    hashed = None if source is None else attempt("The hash of the data", lambda: data_hash(model, source))
    data = None if isinstance(hashed, Part) else hashed
    software = versions()
    facts = [("Options", ", ".join(_settings(options)))] if model.criterion else []
    facts.append(("Versions", ", ".join(f"{name} {number}" for name, number in software.items())))
    digest = []
    if data:
        facts.append(("Data", f"{data['name']}; below is the SHA-256 of {data['hashed']}"))
        digest.append(Code(data["sha256"]))
    yield Part([Facts(facts), *digest], content={"data": data, "versions": software})
    if isinstance(hashed, Part):
        yield hashed


def _settings(options: Options) -> Iterator[str]:
    """Each option that is set, as a model file would write it."""
    for key, value in options.to_dict().items():
        if value is not None and value is not False and value != ():
            written = f"[{', '.join(map(str, value))}]" if isinstance(value, tuple) else value
            yield f"{key} = {'true' if value is True else written}"
