"""The report as one HTML file, which needs no network.

Whatever holds a user's words is escaped here, or goes in as JSON that the script shows as text.
"""

import json
import re
from base64 import b64encode
from collections.abc import Iterable
from hashlib import sha256
from html import escape
from importlib.resources import files
from string import Template

from ...errors import InputError
from ...findings import Findings
from ...flow.findings import FlowFindings
from ...flow.unasked import quick_test
from ...version import __version__
from ...wording import Caution
from ..summary import sections
from .cards import Card, cards
from .drawing import caption, tree_data
from .methods import Methods
from .references import Reference
from .subject import Spelling, Subject
from .tables import tables_data


def page(
    found: Findings, flow: FlowFindings | None = None, command: str = "", spell: Spelling = str
) -> str:
    """`spell` puts the names of options in the reader's terms."""
    if found.tree is None:
        raise InputError("`html` shows a tree, and this result is a network")
    subject = Subject(found, found.tree, flow or quick_test(found), spell)
    methods, notes = Methods(subject), list(found.run.notes)
    data = tree_data(subject) | {"tables": tables_data(subject, notes)}
    of_branches = [line for line in sections(found).branches if isinstance(line, Caution)]
    notes = list(dict.fromkeys([*map(Caution, found.run.urgent_warnings()), *of_branches, *notes]))
    style, script = _part("style.css"), _part("tree.js") + _part("page.js")
    return Template(_part("page.html")).substitute(
        title=f"Tree of {len(found.run.taxa):,} taxa",
        policy=f"default-src 'none'; img-src data:; style-src {_hash(style)}; "
        f"script-src {_hash(script)}",
        style=style,
        script=script,
        data=json.dumps(data, allow_nan=False, separators=(",", ":")).replace("<", "\\u003c"),
        cards="".join(_card(card, spell) for card in cards(subject)),
        warnings=_warnings([spell(note) for note in notes if isinstance(note, Caution)]),
        caption=escape(caption(subject)),
        paragraph=escape(methods.paragraph),
        references=_references(methods.references),
        notes=_about_the_run(subject, command, notes),
    )


def _part(name: str) -> str:
    return files(__name__).joinpath(name).read_text(encoding="utf-8")


def _hash(text: str) -> str:
    """By which the browser runs our script and style, and nothing else."""
    return f"'sha256-{b64encode(sha256(text.encode()).digest()).decode()}'"


def _sentence(text: str) -> str:
    """A line of the summary, as HTML."""
    text = text.strip()
    starts_with_a_word = re.match(r"[a-z]+ ", text)
    return escape((text[0].upper() + text[1:] if starts_with_a_word else text) + ".")


def _list(items: Iterable[str]) -> str:
    return "<ul>" + "".join(f"<li>{item}</li>" for item in items) + "</ul>"


def _card(card: Card, spell: Spelling) -> str:
    lines = "".join(f"<p>{_sentence(spell(line))}</p>" for line in card.lines)
    return (
        f'<div class="box{" proved" * card.is_proof}"><h2>{card.title}</h2>'
        f'<p class="headline">{escape(card.headline)}</p>{lines}</div>'
    )


def _warnings(warnings: list[str]) -> str:
    items = _list(_sentence(warning.removeprefix(Caution(""))) for warning in warnings)
    return f'<section class="box" id="warnings"><h2>Warnings</h2>{items}</section>' * bool(warnings)


def _references(references: list[Reference]) -> str:
    return f"<h2>References</h2>{_list(map(_reference, references))}" * bool(references)


def _reference(reference: Reference) -> str:
    text = escape(f"{reference.authors} ({reference.year}). {reference.place}.")
    link = f' <a href="https://doi.org/{reference.doi}">doi:{reference.doi}</a>'
    return text + link * bool(reference.doi)


def _about_the_run(subject: Subject, command: str, notes: list[str]) -> str:
    run = subject.found.run
    remarks = [note for note in (*notes, *run.advice) if not isinstance(note, Caution)]
    return _list(
        [
            *[f"<code>{escape(command)}</code>"] * bool(command),
            f"gpuquartet {__version__} with seed {run.seed} took "
            f"{sum(run.seconds.values()):.2f} s on the {run.backend} backend.",
            *(_sentence(subject.spell(remark)) for remark in remarks),
        ]
    )
