"""Formats that are known and not read, so that a refusal can say what a file is."""

import re

_ALIGN = "convert it to an alignment, in FASTA or PHYLIP"
_SITES = "it can only be the input, as sites"
_NEWICK = "export its trees as Newick or NEXUS"
_TEXT = "save it as CSV or plain text"
_UNPACK = "unpack it first"
_DOWNLOAD = "download the raw file instead"
_FORMATS = (
    (rb"##fileformat=VCF|#CHROM\s+POS\s", "VCF", _SITES),
    (rb"BCF\x02", "BCF", "pipe it from bcftools view, and give - as the input"),
    (rb"BAM\x01|CRAM[\x01-\x04]|@(?:HD\tVN|SQ\tSN):", "mapped reads (SAM, BAM or CRAM)", _ALIGN),
    (rb"@\S.*\n[A-Za-z.]+\r?\n\+", "FASTQ", "assemble and align the reads first"),
    (rb"LOCUS  +\S+ +\d+ (?:bp|aa)", "GenBank", _ALIGN),
    (rb"ID   \S+;", "EMBL", _ALIGN),
    (rb"##maf\b", "MAF", _SITES),
    (rb"##gff-version", "GFF", "it holds annotations, and no trees or alignment"),
    (rb"#FormatVersion Mauve", "XMFA", _ALIGN),
    (rb">(?:P1|F1|DL|DC|RL|RC);", "PIR", _ALIGN),
    (rb"(?i:(?:(?:mxram|nstates)[^;]*;\s*)*xread\s)", "a TNT matrix", _ALIGN),
    (rb"\x6c\x1b\x01", "PLINK genotypes", "give the matrix that plink --distance writes"),
    (rb"IQ-TREE (?:multicore |version |\d)", "an IQ-TREE report or log", "give the .treefile"),
    (rb"--- # IQ-TREE", "an IQ-TREE checkpoint", "give the .treefile"),
    (rb"(?is:<(?:\?xml.{0,400}?<)?phyloxml)", "phyloXML", _NEWICK),
    (rb"(?is:<(?:\?xml.{0,400}?<)?(?:nex:)?nexml)", "NeXML", _NEWICK),
    (rb"(?i:<!doctype html|<html)", "a web page", _DOWNLOAD),
    (rb"<\?xml", "XML", _NEWICK),
    (rb"version https://git-lfs", "a Git LFS pointer", _DOWNLOAD),
    (rb'(?:\[\s*)?\{\s*"', "JSON", _NEWICK),
    (rb"\{\\rtf", "rich text", _TEXT),
    (rb"%PDF-", "PDF", _TEXT),
    (rb"PK\x03\x04|\xd0\xcf\x11\xe0", "a spreadsheet or a document", _TEXT),
    (rb"RD[XA][23]\n|X\n\0\0\0", "an R object", "write it out with write.tree or write.csv"),
    (rb"\x93NUMPY", "a NumPy array", "load it in Python and pass it to gpuquartet.infer"),
    (rb"\x89HDF", "HDF5", _TEXT),
    (rb"\x28\xb5\x2f\xfd", "compressed with zstd", _UNPACK),
    (rb"7z\xbc\xaf", "a 7-Zip archive", _UNPACK),
    (rb"Rar!\x1a", "a RAR archive", _UNPACK),
)
_ANY = b"|".join(b"(%s)" % start for start, _, _ in _FORMATS)


def unread_format(head: bytes) -> str | None:
    """What a file that starts so is, and what to do with it."""
    head = head.removeprefix(b"\xef\xbb\xbf").lstrip()
    # Trees are the usual input, and are spared compiling the expression.
    if head.startswith(b"(") or not (match := re.match(_ANY, head)):
        return None
    _, kind, advice = _FORMATS[(match.lastindex or 1) - 1]
    return f"{kind}, which is not read{' here' * (advice == _SITES)}; {advice}"


_DISTANCES_OR_ALIGNMENT = "give distances, or an alignment in FASTA or PHYLIP"
_TABLES = (
    (r"(?:[0129]{4,}\n){2}", "a table of genotypes (.geno)", _DISTANCES_OR_ALIGNMENT),
    (
        r"(?:\d+\s+){4}(?:[\d.e+-]+\s+){3}[012]\s+\d+\n",
        "tetrad's table of quartets",
        "it numbers its taxa, and its scores are no weights; give quartets as ((A,B),(C,D)); 1",
    ),
    (r"FID\s+IID\s+PAT\s|CHR\s+SNP\s", "a PLINK table of genotypes", _DISTANCES_OR_ALIGNMENT),
    (r"(?:\S+[ \t]+){6}(?:[ACGT0][ \t]+){8}", "PLINK genotypes (.ped)", _DISTANCES_OR_ALIGNMENT),
    (
        r"(\S+)[ \t].*(?:[ \t]+(?:-9|\d)){4}[ \t]*\n\1[ \t]",
        "a table of genotypes for STRUCTURE",
        _DISTANCES_OR_ALIGNMENT,
    ),
    (r"P1\s+P2\s+P3\s+Dstatistic", "Dsuite's table of trios", _DISTANCES_OR_ALIGNMENT),
    (r"ID\s+[gs]CF\s", "IQ-TREE's table of concordance by branch", "give the gene trees"),
    (r".*\n(?:\d+,\d+ ){3,}\d+,\d+\s", "allele counts for TreeMix", _DISTANCES_OR_ALIGNMENT),
)


def unread_table(head: str) -> str | None:
    """What a table seems to be, once it has failed as distances."""
    for start, kind, advice in _TABLES:
        if re.match(start, head):
            return f"{kind}, which is not read; {advice}"
    return None
