"""A methods paragraph for one run, which cites only what the run used."""

import re
from collections.abc import Iterator

from ...model.taxa import some_names
from ...version import __version__
from .. import gene_flow, summary
from . import references as cited
from .references import Reference
from .subject import Subject

_CHANGED_THE_DATA = re.compile(r"(capped|contracted|kept|left out|pruned|skipped) (?!\S+ files? )")
_REPLICATES = re.compile(r"[\d,]+ of [\d,]+ (fast )?bootstrap replicates ")
_UNPUBLISHED = "gpuquartet's own, and is unpublished"
_DISTANCES = {
    "p": "uncorrected",
    "cavender-farris": "corrected under the Cavender-Farris model",
    "jukes-cantor": "corrected under the Jukes-Cantor model",
    "kimura": "corrected under Kimura's two-parameter model",
    "kimura-protein": "corrected by Kimura's formula for proteins",
}


class Methods:
    def __init__(self, subject: Subject) -> None:
        self._subject, self._found, self._cited = subject, subject.found, set[Reference]()
        self._settings = subject.found.run.settings
        parts = (self._data, self._score, self._search, self._support, self._lengths, self._flow)
        self.paragraph = " ".join(f"{sentence}." for part in parts for sentence in part())
        self.references = sorted(self._cited)

    def _cite(self, *references: Reference) -> str:
        self._cited.update(references)
        return f" ({'; '.join(map(str, references))})" * bool(references)

    def _data(self) -> Iterator[str]:
        run, model = self._found.run, self._settings.get("model")
        did = "evaluated a given tree on" if run.method == "score" else "inferred a tree from"
        yield f"We {did} {run.input_was}, with gpuquartet {__version__}"
        for note in filter(_CHANGED_THE_DATA.match, run.notes):
            yield f"The program {note.split('; ')[0]}"
        if model in _DISTANCES:
            yield f"Distances between the sequences were {_DISTANCES[model]}"
        if model == "parsimony":
            yield (
                "The most parsimonious quartet of each four taxa was weighted by the number of "
                f"bootstrap replicates in which it won{self._cite(cited.BEN_DOR)}"
            )

    def _score(self) -> Iterator[str]:
        run, scores, settings = self._found.run, self._found.answer.scores, self._settings
        if not run.criterion:
            return
        sources = self._cite(*self._sources_of_the_score())
        if settings.get("weighting") == "span":
            yield f"A tree's score sums {run.criterion}"
            yield f"Weighting by span is {_UNPUBLISHED}; it extends the published score{sources}"
        else:
            yield f"A tree's score sums {run.criterion}{sources}"
        if settings.get("individuals"):
            yield f"Individuals were assigned to species{self._cite(cited.INDIVIDUALS)}"
        if settings.get("heterozygotes") == "missing":
            yield "Heterozygous calls were treated as missing"
        if scores and scores.percent is not None:
            yield f"The tree has {scores.percent:.1f}% of the total weight"

    def _sources_of_the_score(self) -> list[Reference]:
        settings = self._settings
        if settings.get("families"):
            return [cited.FAMILIES]
        if "weighting" in settings:
            return [cited.ASTRAL, *[cited.WEIGHTED] * bool(settings.get("weighs_branches"))]
        return [cited.CASTER] * (settings.get("model") == "caster-site")

    def _search(self) -> Iterator[str]:
        found, tree = self._found, self._subject.tree
        run, claim = found.run, found.answer.claim
        if source := cited.OF_METHODS.get(run.method):
            yield f"The method was {run.method}: {run.method_is}{self._cite(source)}"
        for line in summary.sections(found).claims:
            if line.startswith("weights"):
                yield line[0].upper() + line[1:]
            else:
                yield f"The result {'is' if claim else 'has'} {line}"
        if "stopped at the time limit" in run.notes:
            yield "The run stopped at its time limit"
        if claim and claim.required:
            yield "The constraint was a tree of our choosing, whose branches were required"
        if claim and claim.assumed:
            yield "Trees that lack any of the given branches were not ruled out"
        if tree.outgroup:
            yield f"The tree was rooted on {some_names(tree.names_in(tree.outgroup), 4)}"
        if found.rivals:
            yield "For each branch, we sought the best tree that lacks it"

    def _support(self) -> Iterator[str]:
        found, rows = self._found, self._subject.rows.values()

        def has(column: str) -> bool:
            return any(row.get(column) is not None for row in rows)

        if has("pp1"):
            yield f"Support is given as local posterior probability{self._cite(cited.POSTERIORS)}"
        elif has("block_support"):
            yield (
                "Support is the chance that a branch outweighs both of its rivals when blocks of "
                f"sites are drawn again, by a normal approximation; this measure is {_UNPUBLISHED}"
            )
        elif found.labels.name and found.labels.values and not found.bootstrap:
            yield f"Branches are labelled with their {found.labels.name}s"
        if found.bootstrap:
            yield f"Branches are labelled with their bootstrap shares{self._cite(cited.BOOTSTRAP)}"
            yield from (f"We ran {note}" for note in found.run.notes if _REPLICATES.match(note))
        if has("polytomy_p"):
            yield f"Each branch was tested against a polytomy{self._cite(cited.POLYTOMIES)}"
        if has("decisive"):
            yield f"Concordant and discordant genes were counted{self._cite(cited.CONCORDANCE)}"

    def _lengths(self) -> Iterator[str]:
        found, lengths = self._found, self._found.lengths
        if not (lengths.meaning and lengths.values):
            return
        how = ""
        if "heterozygotes" in self._settings and lengths.to_scale:
            how = ", fitted by least squares to the differences between the taxa"
        elif found.substitutions and self._settings.get("families"):
            how = f", by CASTLES-Pro{self._cite(cited.CASTLES_PRO)}"
        elif found.substitutions:
            how = f", by CASTLES-II{self._cite(cited.CASTLES, cited.ASTER)}"
        elif found.support and lengths is found.support.lengths:
            how = self._cite(cited.POSTERIORS)
        yield f"Branch lengths are {lengths.meaning}{how}"

    def _flow(self) -> Iterator[str]:
        if isinstance(flow := self._subject.flow, str):
            return
        marked = sum(test.marked for test in self._subject.tests.values())
        yield (
            "To find branches that lineage sorting does not explain, we compared the weights of "
            f"the two quartets that the tree lacks, and {gene_flow.coverage(flow).split(';')[0]}"
        )
        yield (
            f"With p adjusted for all the sets{self._cite(cited.MANY_TESTS)}, {marked:,} of the "
            f"{len(self._subject.tests):,} branches had p ≤ {flow.alpha:g}"
        )
        yield f"This test is {_UNPUBLISHED}"
