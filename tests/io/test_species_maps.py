"""Guesses about species maps, and the flag that settles them."""

import io
import random

import pytest

import gpuquartet as gq
from gpuquartet.io import map_files
from gpuquartet.io.species_map import species_map
from gpuquartet.io.text import Text

TIPS = ("a1", "a2", "b1", "c1")
LATIN = ["Abrus alba", "Abrus alba", "Belis sp. 1", "Corva alba"]
SETS = "#NEXUS\nbegin sets; {} end;"


def mapped(text, columns=None, tips=TIPS, **options):
    """Each tip's species, and the warnings."""
    found = species_map(io.StringIO(text), tips, columns, **options)
    warnings = [note for note in found.notes if note.startswith("warning:")]
    return [found.species_of.get(tip) for tip in tips], " ".join(warnings)


def rows(line, header=""):
    return header + "".join(
        line.format(tip=tip, name=name, genus=name[:5], epithet=name[6:], group=tip < "c") + "\n"
        for tip, name in zip(TIPS, LATIN, strict=True)
    )


@pytest.mark.parametrize(
    "text",
    [
        rows("{tip} {name}"),
        rows("{tip} {name}", "sample species\n"),
        rows("{name} {tip}"),
        rows("{tip},{genus},{epithet}"),
        rows("{epithet};{tip};{genus}", "specificEpithet;ID;Genus\n"),
        rows("{tip},{genus},{name}", "sample,genus,species\n"),
        rows("{tip},{group},{name}", "Our samples,,\n\nsample,clade,species\n"),
        rows("{tip}\t{group}\t{name}", "#sample\tsite\tspecies\n"),
        "Abrus alba a1 a2\nBelis sp. 1 b1\nCorva alba c1\n",
        "Abrus alba 2 a1 a2\nBelis sp. 1 1 b1\nCorva alba 1 c1\n",
        "Abrus alba,a1,a2\nBelis sp. 1,b1\nCorva alba,c1\n",
        "species,samples\nAbrus alba,a1,a2\nBelis sp. 1,b1\nCorva alba,c1\n",
        "Samples\tSpecies\na1; a2\tAbrus alba\nb1\tBelis sp. 1\nc1\tCorva alba\n",
        "species,n,samples\nAbrus alba,2,a1 a2\nBelis sp. 1,1,b1\nCorva alba,1,c1\n",
        SETS.format("taxpartition p = 'Abrus alba': A1 a2, 'Belis sp. 1':b1, 'Corva alba' : c1;"),
    ],
)
def test_forms_that_leave_no_doubt(text):
    assert mapped(text) == (LATIN, "")


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        (rows("{tip},{group},{name}"), "1,3"),
        (rows("{tip},{group},{name}", "sample,group,Art\n"), "Sample, art"),
        (rows("{tip},{group},{name}", "sample,clade,population\n"), "1,population"),
        (rows("{tip},{genus},{epithet}", "sample,Gattung,species\n"), "sample,2+3"),
        (rows("{tip},{group},{name}", "sample,species,species\n"), "1,3"),
        (rows("{tip},{group},{name}", "Probe,Gruppe,Art\n"), "probe,art"),
    ],
)
def test_a_rival_column_is_a_warning_until_it_is_chosen(text, columns):
    assert "`map_columns" in mapped(text)[1] and mapped(text, columns) == (LATIN, "")


@pytest.mark.parametrize(
    "text",
    [
        "sample species\na1 Abrus alba\na2 Abrus alba\nb1 Belis alba",
        "pop id\nAbrus alba a1\nAbrus alba a2\nBelis alba b1",
        "Abrus alba x9 a1 a2\nBelis alba b1",
        "Abrus alba,gnu,a1,a2\nBelis alba,b1",
    ],
)
def test_where_a_name_of_two_words_ends(text):
    assert mapped(text, tips=TIPS[:3])[0] == ["Abrus alba", "Abrus alba", "Belis alba"]


def test_two_columns_of_tips_are_a_warning():
    assert "could be the individuals" in mapped("1,2,A\n2,1,B\n3,3,B\n", tips=("1", "2", "3"))[1]


@pytest.mark.parametrize("mark", ["NA", "#N/A", "xxx", "?", "-", "Unknown", "nan", "0", "#REF!"])
@pytest.mark.parametrize("line", ["{0}\t{1}\n", "{1},{0}\n"])
def test_unknown_species(mark, line):
    text = "".join(map(line.format, TIPS, ["A", mark, "Outgroup", mark]))
    assert f"{mark} in the map counts as a species, of a2, c1" in mapped(text)[1]
    found = species_map(io.StringIO(text), TIPS, drop_unknown=True)
    assert (found.species_of, found.left_out) == ({"a1": "A", "b1": "Outgroup"}, ("a2", "c1"))


def test_an_empty_species():
    text = "a1,A\na2,\nb1,B\nc1,C\n"
    assert species_map(io.StringIO(text), TIPS, drop_unknown=True).left_out == ("a2",)
    with pytest.raises(gq.InputError, match=r"line 2: .* a2 has no species"):
        mapped(text)


@pytest.mark.parametrize(
    "commands",
    [
        "taxpartition p = A: 1-2, B: 3, C: .;",
        "taxpartition p = A: a1 - a2, B: 3-.\\2, C: 4,;",
        "taxset both = 1 2; taxpartition p = A: both, B: b1, C: c1;",
        "taxpartition p (vector) = A A B C;",
    ],
)
def test_numbers_in_a_partition(commands):
    assert mapped(SETS.format(commands), ordered=True) == (list("AABC"), "")
    assert "in the order of the data: a1, a2" in mapped(SETS.format(commands))[1]
    with_taxa = f"#NEXUS begin taxa; taxlabels a1 a2 b1 c1; end; begin paup; {commands} end;"
    assert mapped(with_taxa, tips=TIPS[::-1]) == (list("CBAA"), "")


def test_several_partitions():
    text = SETS.format("taxpartition east = X: a1 a2 b1 c1; taxpartition sp = A: a1 a2, B: b1 c1;")
    assert mapped(text)[0] == list("AABB") and "`map_columns='sp'`" in mapped(text)[1]
    assert mapped(text, "EAST") == (list("XXXX"), "")


@pytest.mark.parametrize(
    ("text", "columns", "message"),
    [
        (SETS.format("taxpartition p = A: 1-5;"), None, "1-5 is not among the taxa, 1 to 4"),
        (SETS.format("taxpartition p = A: 1 2 B: 3 4;"), None, "a comma is missing"),
        (SETS.format("taxset a = 1;"), None, "NEXUS, and has no TAXPARTITION"),
        ("a1 A\na2 A", "2", "as in sample,species or 1,2"),
        ("a1 A\na2 A", "1,3", "no column 3"),
        ("a1 A\na2 A", "1,1", "twice"),
    ],
)
def test_refusals(text, columns, message):
    with pytest.raises(gq.InputError, match=message):
        mapped(text, columns)


def test_a_folder_may_hold_other_files(tmp_path):
    files = {"1": "A:a1;a2", "2": "b1 B\nc1 C", "3": "(a1:1,b1:1,c1:1);", "4": "Hi", ".5": "a1 X"}
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    found = species_map(tmp_path, TIPS)
    assert list(found.species_of.values()) == list("AABC") and "skipped 2 files" in found.notes[1]


def test_spaces_match_underscores_and_a_name_may_start_like_a_comment():
    tips = ("a_1", "a_2", "#b")
    assert mapped("A\ta 1\nA\ta 2\nB\t#b", tips=tips) == (list("AAB"), "")
    assert mapped("a_1 A\na_2 A\n#b B", tips=tips) == (list("AAB"), "")
    assert mapped("a 1\ta_1\na 2\ta_2", tips=tips[:2]) == (["a 1", "a 2"], "")


def test_plain_pairs_are_read_as_any_table_is(monkeypatch):
    def reading(text, tips):
        try:
            return map_files.read_map_file(Text("the map", text), tips, None)
        except gq.InputError as error:
            return str(error)

    draw, plain = random.Random(0), 0
    odd = ["species", "sample", "2", "Homo", "sapiens", "a", "a b", "x,y", "#", "", "NA", "'b'"]
    for _ in range(600):
        tips, mark = {*"abcd", draw.choice(["e", "a X", "X"])}, draw.choice(" \t")
        rows = [[tip, draw.choice("XYZ")] for tip in draw.sample("abcde", draw.randint(1, 5))]
        for _ in range(draw.randint(0, 2)):
            draw.choice(rows)[draw.randrange(2)] = draw.choice(odd)
        text = "\n".join(map(mark.join, rows)) + draw.choice(["", "\n", "\n\n"])
        if text.strip() and map_files._plain_pairs(text, tips):
            found, plain = reading(text, tips), plain + 1
            with monkeypatch.context() as patch:
                patch.setattr(map_files, "_plain_pairs", lambda *_: None)
                assert reading(text, tips) == found, text
    assert 150 < plain < 450
