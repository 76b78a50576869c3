"""What a click on a branch shows."""

from collections.abc import Iterator
from typing import Any

from ...io.tsv import names_in_cell
from ...model.taxa import smaller_side, some_names
from ...support.alternatives import Rival
from ...wording import counted
from .. import alternatives, gene_flow, summary
from ..record import smaller_names
from .subject import Subject

Part = dict[str, Any]
_RESOLUTIONS = ("A B | C D", "A C | B D", "A D | B C")
_MEASURES = {
    "pp1": "local posterior",
    "block_support": "block support",
    "bootstrap": "bootstrap share",
    "polytomy_p": "p of a polytomy",
}
NAMES_SHOWN, CLADES_SHOWN = 3, 2


def panel(subject: Subject, cluster: int) -> dict[str, Any]:
    row, n = subject.rows[cluster], len(subject.tree.taxa)
    size = smaller_side(cluster, n).bit_count()
    parts = [_shares(row), _genes(row), _rival(subject, cluster), _flow(subject, cluster)]
    return {
        "title": f"Parts {size:,} taxa from {n - size:,}",
        "lines": list(_opening_lines(subject, cluster)),
        "parts": [part for part in parts if part],
    }


def _opening_lines(subject: Subject, cluster: int) -> Iterator[str]:
    row, lengths = subject.rows[cluster], subject.found.lengths
    if not (row["group_a"] and row["q1"] is not None):
        yield some_names(smaller_names(subject.tree.taxa, cluster), NAMES_SHOWN) + "."
    facts = [
        f"{name} {row[key]:.3g}" for key, name in _MEASURES.items() if row.get(key) is not None
    ]
    if cluster in lengths.values:
        facts.append(f"length {lengths.values[cluster]:.3g} ({lengths.meaning})")
    if text := "; ".join(facts):
        yield f"{text[0].upper()}{text[1:]}."
    if row["given"]:
        yield "The proof takes this branch as given."


def _shares(row: dict[str, Any]) -> Part | None:
    if row["q1"] is None:
        return None
    shares = [row[key] for key in ("q1", "q2", "q3")]
    groups = [
        [x.upper(), ", ".join(names_in_cell(cell))] for x in "abcd" if (cell := row[f"group_{x}"])
    ]
    return {
        "title": "Shares of the quartets",
        "bars": [[name, x, f"{x:.1%}"] for name, x in zip(_RESOLUTIONS, shares, strict=True)],
        "groups": groups,
        "lines": ["At a polytomy the two rivals share alike."] * (len(groups) < 4),
    }


def _genes(row: dict[str, Any]) -> Part | None:
    if (decisive := row["decisive"]) is None:
        return None
    counts = [row[key] for key in ("concordant", "discordant2", "discordant3")]
    named = [(name, x) for name, x in zip(_RESOLUTIONS, counts, strict=True) if x is not None]
    named.append(("none", decisive - sum(count for _, count in named)))
    return {
        "title": f"What {counted(decisive, 'decisive gene')} {'has' if decisive == 1 else 'have'}",
        "bars": [[name, count / (decisive or 1), f"{count:,}"] for name, count in named],
    }


def _absent(title: str, why: str) -> Part:
    return {"title": title, "lines": [why], "isAbsent": True}


def _rival(subject: Subject, cluster: int) -> Part:
    found, title = subject.found, "The best tree without it"
    if found.rivals and cluster in found.rivals:
        return {"title": title, "lines": list(_of_a_rival(subject, found.rivals[cluster]))}
    method = "" if found.run.method == "optimal" else " and its default method"
    return _absent(
        title, subject.spell(f"Not sought. To see it here, run infer with `rivals`{method}.")
    )


def _of_a_rival(subject: Subject, rival: Rival) -> Iterator[str]:
    def shown(loss: float) -> str:
        return summary.shown_score(subject.found, loss)

    among = alternatives.among(rival.scope)
    if rival.loss is None or rival.change is None:
        yield "None was found."
    else:
        margin = f"{shown(abs(rival.loss))} {'less' if rival.loss > 0 else 'more'}"
        z = "" if rival.z is None else f" (z {rival.z:.2f})"
        which = f"It is proved the best{among}, and" if rival.is_exact else "The best one found"
        yield f"{which} scores {margin if rival.loss else 'the same'}{z}."
        sides = sorted((smaller_names(subject.tree.taxa, x) for x in rival.change.gained), key=len)
        yield from (f"It groups {some_names(side, NAMES_SHOWN)}." for side in sides[:CLADES_SHOWN])
        if len(sides) > CLADES_SHOWN:
            yield f"It differs in {len(sides):,} branches in all."
    if rival.loss_at_least and not rival.is_exact:
        yield f"Any such tree{among} is proved to lose at least {shown(rival.loss_at_least)}."


def _flow(subject: Subject, cluster: int) -> Part:
    if isinstance(subject.flow, str):
        return _absent("Gene flow", subject.spell(f"Not tested: {subject.flow}."))
    test = subject.tests[cluster]
    verdict = "Not explained by lineage sorting" if test.marked else "Not marked"
    (a, b, c, d), (n1, n2, n3) = test.quartet, gene_flow.weights_text(test)
    return {
        "title": "Gene flow",
        "lines": [
            f"{verdict}: z {test.z:.2f}, adjusted p {test.p:.3g}.",
            f"Its most uneven four taxa weigh {n1} for the tree's ab|cd, {n2} for ac|bd and "
            f"{n3} for ad|bc.",
        ],
        "groups": [["a", a], ["b", b], ["c", c], ["d", d]],
    }
