"""What programs put in Newick comments: the support of a branch, and the weight of a tree."""

import math
import re
from functools import lru_cache

from ..patterns import regex

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_FIELDS = rf"(?:{_NUMBER})?(?:/(?:{_NUMBER})?)*"
_BARE = regex(rf"\s*({_FIELDS})\s*")  # RAxML
# MrBayes, BEAST, RevBayes, FigTree, IQ-TREE and NHX. The most specific keys come first.
_KEYED = [
    regex(rf"""[&,:]\s*!?(?:{keys})\s*=\s*["']?({_FIELDS})["']?\s*(?:[,:]|$)""")
    for keys in (r"prob|posterior|pp1?|(?i:support|bootstrap|bs|ufboot|confidence)|B", "label")
]
NHX_SUPPORT = regex(rf":B=({_NUMBER})")
WEIGHT = regex(r"&(?:[RrUu]\s*&?)?[Ww](?![A-Za-z_])\s*=?\s*(.*)", re.DOTALL)
LENGTH_AS_SUPPORT = (
    "B= equals the length of every branch, as GeneRax writes it, so it is no support"
)


@lru_cache(1 << 12)
def support_in(comment: str) -> str:
    """As it would stand in a label, or empty."""
    if not comment.startswith("&"):
        return match[1] if (match := _BARE.fullmatch(comment)) else ""
    return next((match[1] for key in _KEYED if (match := key.search(comment))), "")


@lru_cache(1 << 12)
def says_nothing(comment: str) -> bool:
    """Of support or weight."""
    return not (support_in(comment) or WEIGHT.match(comment) or NHX_SUPPORT.search(comment))


def weight_of(written: str) -> float:
    """Of a number or a fraction. NaN unless it is finite and 0 or more."""
    numerator, slash, denominator = written.partition("/")
    try:
        weight = float(numerator) / (float(denominator) if slash else 1)
    except (ValueError, ZeroDivisionError):
        return math.nan
    return weight if 0 <= weight < 1e100 else math.nan
