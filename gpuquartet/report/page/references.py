"""The papers that a methods paragraph may cite."""

from typing import NamedTuple


class Reference(NamedTuple):
    authors: str
    year: int
    place: str
    doi: str = ""

    def __str__(self) -> str:
        first, *others = self.authors.split(", ")
        return f"{first}{' et al.' * bool(others)} {self.year}"


_MBE = "Molecular Biology and Evolution"
ASTRAL = Reference(
    "Mirarab, Reaz, Bayzid, Zimmermann, Swenson and Warnow",
    2014,
    "Bioinformatics 30: i541",
    "10.1093/bioinformatics/btu462",
)
WEIGHTED = Reference("Zhang and Mirarab", 2022, _MBE, "10.1093/molbev/msac215")
FAMILIES = Reference(
    "Zhang, Scornavacca, Molloy and Mirarab", 2020, f"{_MBE} 37: 3292", "10.1093/molbev/msaa139"
)
INDIVIDUALS = Reference(
    "Rabiee, Sayyari and Mirarab",
    2019,
    "Molecular Phylogenetics and Evolution 130: 286",
    "10.1016/j.ympev.2018.10.033",
)
POSTERIORS = Reference("Sayyari and Mirarab", 2016, f"{_MBE} 33: 1654", "10.1093/molbev/msw079")
POLYTOMIES = Reference("Sayyari and Mirarab", 2018, "Genes 9: 132", "10.3390/genes9030132")
CASTLES = Reference(
    "Tabatabaee, Zhang, Warnow and Mirarab",
    2023,
    "Bioinformatics 39: i185",
    "10.1093/bioinformatics/btad221",
)
CASTLES_PRO = Reference(
    "Tabatabaee, Zhang, Arasti and Mirarab",
    2025,
    "Genome Biology and Evolution",
    "10.1093/gbe/evaf200",
)
ASTER = Reference("Zhang, Nielsen and Mirarab", 2025, _MBE, "10.1093/molbev/msaf172")
CASTER = Reference(
    "Zhang, Nielsen and Mirarab", 2025, "Science 387: eadk9688", "10.1126/science.adk9688"
)
CONCORDANCE = Reference(
    "Minh, Hahn and Lanfear", 2020, f"{_MBE} 37: 2727", "10.1093/molbev/msaa106"
)
BOOTSTRAP = Reference(
    "Felsenstein", 1985, "Evolution 39: 783", "10.1111/j.1558-5646.1985.tb00420.x"
)
MANY_TESTS = Reference("Westfall and Young", 1993, "Resampling-Based Multiple Testing. Wiley")
BEN_DOR = Reference(
    "Ben-Dor, Chor, Graur, Ophir and Pelleg", 1998, "Constructing phylogenies from quartets"
)
_BRYANT = Reference(
    "Bryant and Steel", 1999, "Fast algorithms for constructing optimal trees from quartets"
)
_BUNEMAN = Reference("Berry and Bryant", 1999, "Proceedings of RECOMB")
_ERDOS = Reference(
    "Erdős, Steel, Székely and Warnow", 1997, "Constructing big trees from short sequences"
)
OF_METHODS = {
    **dict.fromkeys(("subset-dp", "geometric"), BEN_DOR),
    **dict.fromkeys(("constrained", "two-thirds"), _BRYANT),
    **dict.fromkeys(("buneman", "anchored-buneman", "refined-buneman", "c-tree"), _BUNEMAN),
    **dict.fromkeys(("naive", "short-quartet"), _ERDOS),
    "puzzling": Reference("Strimmer and von Haeseler", 1996, f"{_MBE} 13: 964"),
    "qstar": Reference(
        "Berry and Gascuel", 1998, "Inferring evolutionary trees with strong combinatorial evidence"
    ),
    "nj": Reference(
        "Saitou and Nei", 1987, f"{_MBE} 4: 406", "10.1093/oxfordjournals.molbev.a040454"
    ),
}
