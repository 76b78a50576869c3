"""What the tests of the readers of sites share."""

import io

import numpy as np
from site_definitions import genotypes

ALLELES = {"A": "AA", "C": "CC", "G": "GG", "T": "TT", "U": "TT"}
ALLELES |= {"R": "AG", "Y": "CT", "S": "CG", "W": "AT", "K": "GT", "M": "AC"}


class Trickle(io.BytesIO):
    """An open file that gives a few bytes at a time, so that cuts fall everywhere."""

    name = "input"

    def __init__(self, data, random, most):
        super().__init__(data.encode() if isinstance(data, str) else data)
        self._random, self._most = random, most

    def read(self, size=-1):
        return super().read(min(size, int(self._random.integers(1, self._most + 1))))


def listed(sites):
    """Each site's locus and position, and the alleles of the samples that have any."""
    loci = np.repeat(sites.loci, np.diff(sites.locus_starts)).tolist()
    calls = [
        {name: alleles for name, alleles in zip(sites.samples, column, strict=True) if alleles}
        for column in genotypes(sites)
    ]
    return list(zip(loci, sites.positions(np.arange(len(sites))).tolist(), calls, strict=True))


def calls_at(rows, site):
    """Of a mapping of names to sequences."""
    letters = {name: row[site].upper() for name, row in rows.items()}
    return {name: ALLELES[letter] for name, letter in letters.items() if letter in ALLELES}


def literal_loci(loci):
    return [
        (title, site + 1, calls_at(rows, site))
        for title, rows in loci.items()
        for site in range(len(next(iter(rows.values()))))
    ]


def random_rows(random, names, sites, letters="ACGTACGTACGTacgtRYSWKMNn-?"):
    return {name: "".join(random.choice(list(letters), sites)) for name in names}


def fasta(rows, width=1 << 30):
    return "".join(
        f">{name}\n" + "".join(f"{row[at : at + width]}\n" for at in range(0, len(row), width))
        for name, row in rows.items()
    )


def phylip(rows, width=1 << 30, interleaved=False):
    sites = len(next(iter(rows.values())))
    lines = [
        [
            f"{name if not at else '':12}"
            + row[at : at + min(width, 3)]
            + " " * (width < sites)
            + row[at + min(width, 3) : at + width]
            + "\n"
            for at in range(0, sites, width)
        ]
        for name, row in rows.items()
    ]
    blocks = [[*block, "\n"] for block in zip(*lines, strict=True)] if interleaved else lines
    return f" {len(rows)} {sites}\n" + "".join(line for block in blocks for line in block)


def nexus(rows):
    sites = len(next(iter(rows.values())))
    return (
        f"#NEXUS\nbegin data;\ndimensions ntax={len(rows)} nchar={sites};\n"
        "format datatype=dna missing=? gap=-;\nmatrix\n"
        + "".join(f"{name} {row}\n" for name, row in rows.items())
        + ";\nend;\n"
    )


def written(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder


def warnings_of(data):
    return [note for note in data.notes if note.startswith("warning: ")]
