"""Forms of matrices, alignments and tables of concordance factors."""

import gzip

import pytest
from samples import read

import gpuquartet as gq

MATRIX = [[0, 3, 7, 9], [3, 0, 8, 10], [7, 8, 0, 6], [9, 10, 6, 0]]
SHAPES = {
    "square": lambda row: range(4),
    "lower": lambda row: range(row + 1),
    "strictly lower": range,
    "upper": lambda row: range(row, 4),
    "strictly upper": lambda row: range(row + 1, 4),
}


LETTERS, NUMBERS = tuple("abcd"), ("11", "12", "13", "14")


@pytest.mark.parametrize("mark", [",", "\t", " "])
@pytest.mark.parametrize(
    ("shape", "labels", "names"),
    [
        *((shape, "both", names) for shape in SHAPES for names in (LETTERS, NUMBERS)),
        *((shape, "rows", LETTERS) for shape in SHAPES),
        *((shape, "columns", LETTERS) for shape in ("square", "lower", "upper")),
        *((shape, "none", tuple("1234")) for shape in SHAPES if shape != "strictly lower"),
        ("square", "columns", NUMBERS),
        ("square", "rows", NUMBERS),
    ],
)
def test_every_shape_with_and_without_names(shape, labels, mark, names):
    rows = [[MATRIX[row][column] for column in SHAPES[shape](row)] for row in range(4)]
    if labels in ("both", "rows"):
        rows = [[name, *row] for name, row in zip(names, rows, strict=True)]
    rows = {"both": [["id", *names]], "columns": [names]}.get(labels, []) + rows
    found = read("\n".join(mark.join(map(str, row)) for row in rows))
    assert found.taxa == names and found.matrix.tolist() == MATRIX


def pairs(line, header="", every=False):
    chosen = [(i, j) for i in range(4) for j in range(4) if every or i < j]
    return header + "".join(
        line.format(row=n, a="abcd"[i], b="abcd"[j], d=MATRIX[i][j], ani=100 - MATRIX[i][j])
        for n, (i, j) in enumerate(chosen, 1)
    )


@pytest.mark.parametrize(
    "content",
    [
        pairs("{a} {b} {d}\n"),
        pairs("{a}\t{b}\t{d}\t0\t9/10\n", every=True),
        pairs("{a}\t{b}\t{ani}\t900\t1000\n", every=True),
        pairs("{a};{b};0,5;{d},0\n", "Species 1;Species 2;Std. Err;Dist\n"),
        pairs('"{row}","{a}","{b}",{d}\n', '"","Var1","Var2","value"\n', every=True),
        pairs('"{row}" "{a}" "{b}" {d}\n', '"Var1" "Var2" "value"\n'),
        "#query\ta\tb\tc\td\na\t0\t3\t7\t9\nb\t3\t0\t8\t10\nc\t7\t8\t0\t6\nd\t9\t10\t6\t0\n",
        "   a  b  c\nb  3\nc  7  8\nd  9 10  6\n",
        ",b,c,d\na,3,7,9\nb,,8,10\nc,,,6\n",
        '"","V1","V2","V3","V4"\n"a",0,3,7,9\n"b",3,0,8,10\n"c",7,8,0,6\n"d",9,10,6,0\n',
        ",a,b,c,d\n0,0,3,7,9\n1,3,0,8,10\n2,7,8,0,6\n3,9,10,6,0\n",
        ",a,b,c,d\na,-,3,7,9\nb,0,-,8,10\nc,0,0,-,6\nd,0,0,0,-\n",
        "Title,,,\n,a,b,c\na,,,\nb,3,,\nc,7,8,\nd,9,10,6\n,,,\nTable. Estimates of divergence,,,\n",
        ",A,B,C,D\na,0\nb,3,0\nc,7,8,0\nd,9,10,6,0\n",
        pairs("{d},{a},{b}\n", "distance,one,other\n"),
        "Title\na 0\nb 3 0\nc 7 8 0\nd 9 10 6 0\n",
        "#\n#  Percent Identity  Matrix\n\n  1: a  100.00 97 93 91\n  2: b  97 100.00 92 90\n"
        "  3: c  93 92 100.00 94\n  4: d  91 90 94 100.00\n",
        "# made by hand\n4\na\nb 3\nc 7 8\nd 9 10 6\n\nComputed on Monday\n",
        pairs("f {a} f {b} {d}\n", "FID1 IID1 FID2 IID2 DIST\n"),
        pairs("{a},north,{b},north,{d}\n", "ind_a,pop_a,ind_b,pop_b,distance\n"),
        pairs("{a},{b},{ani}\n", "one,other,Identity\n"),
        pairs("{a},{b},{d}\n", "```csv\none,other,distance\n") + "Total,,43\n```\n",
        ",clade,a,b,c,d\na,x,0,3,7,9\nb,x,3,0,8,10\nc,y,7,8,0,6\nd,y,9,10,6,0\n",
        "no,id,a,b,c,d,site\n1,a,0,,,,x\n2,b,3,0,,,x\n3,c,7,8,0,,y\n4,d,9,10,6,0,y\n",
        ",x,x,y,y\n,a,b,c,d\na,0,3,7,9\nb,3,0,8,10\nc,7,8,0,6\nd,9,10,6,0\n",
        ",a,b,c,d,Sum\na,0,3,7,9,19\nb,3,0,8,10,21\nc,7,8,0,6,21\nd,9,10,6,0,25\nSum,19,21,21,25\n",
    ],
)
def test_other_forms_of_distances(content):
    found = read(content)
    assert found.taxa == tuple("abcd") and found.matrix.tolist() == MATRIX


@pytest.mark.parametrize(
    ("content", "column"),
    [
        (pairs("{a} {b} {row} {d}\n"), 4),
        (pairs("{a},{b},{row},{d}\n", "one,other,geo_dist,gen_dist\n"), "Gen dist"),
        (pairs("{a},{b},{row},{d}\n", "one,other,snps,dxy\n"), "dxy"),
        (pairs("{row},{a},{b},{row},{d}\n", ",one,other,sites,p\n"), "5"),
    ],
)
def test_a_rival_column_is_a_warning_until_it_is_chosen(content, column):
    assert read(content).notes[0].startswith("warning:")
    found = read(content, distance_column=column)
    assert found.matrix.tolist() == MATRIX and "warning" not in "".join(found.notes)


@pytest.mark.parametrize(
    "content",
    [
        pairs("{a}\t{b}\t{d}\t0\t9/10\n"),
        pairs("{a},{b},{row},{d}\n", "one,other,sites,distance\n"),
        pairs("{a},{b},{d}\n", "one,other,dxy\n"),
    ],
)
def test_a_column_with_no_rival_is_no_warning(content):
    assert read(content).matrix.tolist() == MATRIX and "warning" not in "".join(read(content).notes)


def test_a_taxon_may_be_named_like_a_total_or_a_comment():
    rows = "a 0 3 7 9\nb 3 0 8 10\nMax 7 8 0 6\nSum 9 10 6 0\n"
    assert read("a b Max Sum\n" + rows).matrix.tolist() == MATRIX
    assert read("4\n#" + rows).taxa == ("#a", "b", "Max", "Sum")
    assert "as comments" in read(pairs("{a} {b} {d}\n").replace("a", "#a")).notes[0]


@pytest.mark.parametrize(
    ("titles", "rows", "weight", "said"),
    [
        ("nsnps,nloci", ("1,0,0,50,4", "1,0,0,50,4"), 100, "nloci, which could be the number"),
        ("N", ("1,0,0,4", "1,0,0,4"), 2, "N, which could be the number"),
        ("ngenes", ("3,1,0,4", "4,1,1,6"), 7, "taken as counts"),
    ],
)
def test_doubts_about_the_number_of_genes(titles, rows, weight, said):
    found = read("\nA,B,C,D,".join([f"t1,t2,t3,t4,CF12_34,CF13_24,CF14_23,{titles}", *rows]))
    assert dict(found.items())[tuple("ABCD")] == weight
    assert [note for note in found.notes if note.startswith("warning:") and said in note]


def test_heterozygous_codes_are_counted():
    assert "left out 2 heterozygous" in read(">a\nACGTACGR\n>b\nACGTNy-T").notes[0]
    rows = "one A{AG}\ntwo (CT)A\nthree {AC}A\n"
    assert "left out 3 cells" in read("#NEXUS\n" + characters(rows, 2)).notes[0]


def test_names_beside_a_plink_triangle(tmp_path):
    (tmp_path / "x.dist.gz").write_bytes(gzip.compress(b"3\n7\t8\n9\t10\t6\n"))
    (tmp_path / "x.dist.id").write_text("#FID\tIID\nf\ta\nf\tb\ng\tc\ng\td\n")
    found = gq.read(tmp_path / "x.dist.gz")
    assert found.taxa == tuple("abcd") and found.matrix.tolist() == MATRIX


def test_distances_are_not_taken_for_names_in_silence():
    found = read("NA,0.3,0.7\n0.3,0,0.8\n0.7,0.8,0")
    assert found.taxa == tuple("123") and found.matrix[0].tolist() == [0, 0.3, 0.7]
    assert "numbers such as 1.7" in read("NA,1.3,1.7\n1.3,0,1.8\n1.7,1.8,0").notes[0]


def test_identities_are_told_from_large_distances():
    identities, large = "4\na\nb 97\nc 93 92\nd 91 90 94", "4\na\nb 83\nc 87 88\nd 89 90 86"
    assert read(identities).matrix.tolist() == MATRIX and "identities" in read(identities).notes[0]
    assert read(identities, format="distances").matrix[0, 1] == 97
    assert read(large).matrix[0, 1] == 83 and not read(large).notes
    shares = read("4\na\nb .97\nc .93 .92\nd .91 .90 .94")
    assert shares.matrix[0, 1] == 0.97 and "give 1 - x" in shares.notes[0]


SEQUENCES = {"one": "ACGTACGTAC-A", "two": "ACGTTCGTACGA", "three": "ACCTAC-TACGA"}
ROWS = "one ACGTACGTAC-A\ntwo ACGTTCGTACGA\nthree ACCTAC-TACGA\n"
HALVES = "one ACGTAC\ntwo ACGTTC\nthree ACCTAC\n", "one GTAC-A\ntwo GTACGA\nthree -TACGA\n"
PADDED = ROWS.replace(" ", " GG").replace("\n", "TT\n")


def characters(rows, sites, title=""):
    return f"begin data; {title} dimensions ntax=3 nchar={sites}; matrix\n{rows};end;\n"


@pytest.mark.parametrize(
    "content",
    [
        ">one\nACGTACGTAC.A\n>two\nACGTTCGTACGA\n>three\nACCTAC*TACGA",
        ">one\nACGTACGTAC~A\n>two\n....T.....G.\n>three\n..C..._...G.",
        f"CLUSTAL W (1.83)\n\n{HALVES[0]}      ** * *\n\n{HALVES[1]}\n",
        "MUSCLE (3.8) multiple sequence alignment\n\n\n" + ROWS.replace("\n", " 12\n"),
        f"# STOCKHOLM 1.0\n#=GF ID x\n{HALVES[0]}#=GC SS_cons ......\n\n{HALVES[1]}//\n",
        "!!NA_MULTIPLE_ALIGNMENT 1.0\n\n x.msf  MSF: 12  Type: N  Check: 0 ..\n\n"
        + "".join(f" Name: {name}  Len: 12  Check: 0  Weight: 1.0\n" for name in SEQUENCES)
        + f"\n//\n\n{ROWS.replace('-', '.')}\n",
        "#MEGA\n!Title x;\n!Format DataType=DNA;\n#one ACGTAC\n#two ....T.\n#three ..C...\n"
        "#one GTAC-A\n#two ....G.\n#three -...G.\n",
        f"3 12\n{ROWS}\nWritten by a program, version 2\n",
        f"3 12\n{HALVES[0]}\n{HALVES[1]}\n1\n(one,two,three);\n",
        f"#NEXUS\n{characters(HALVES[0], 6)}#NEXUS\n{characters(HALVES[1].upper(), 6)}",
        f"#NEXUS\n{characters(PADDED, 16)}begin sets; charset 'the end' = 15-.; end;\n"
        "begin assumptions; exset unused = all; exset * ends = 1 - 2 the_end; end;",
        f"#NEXUS\n{characters(PADDED, 16, 'title x;')}{characters(ROWS, 12, 'title y;')}"
        "begin assumptions; exset * e (characters = x) = 1-.\\15 2 15; exset * f = 1-12; end;",
    ],
)
def test_other_forms_of_alignments(content):
    assert read(content).sequences() == SEQUENCES


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (characters(ROWS, 12) + characters("one 01\ntwo 11\nthree 00\n", 2), "skipped CHARACTERS"),
        (characters(ROWS, 12) + "begin mrbayes; exclude 1-3; end;", "EXCLUDE in the MRBAYES block"),
    ],
)
def test_what_a_nexus_alignment_leaves_out_is_said(content, said):
    found = read("#NEXUS\n" + content)
    assert found.sequences() == SEQUENCES and said in found.notes[0]


@pytest.mark.parametrize(
    "content",
    [
        '"t1" "t2" "t3" "t4" "CF12_34" "CF13_24" "CF14_23" "ngenes"\n"1" "A" "B" "C" "D" .5 .5 0 4',
        "sp1,sp2,sp3,sp4,CF12|34,CF13|24,CF14|23,n_loci\nA,B,C,D,.5,.5,0,4\nA,B,C,D,NA,NA,NA,0",
        "t1,t2,t3,t4,CF12_34,CF13_24,CF14_23,ngenes\nA,B,C,D,2,2,0,\n",
        "t1,t2,t3,t4,CF12 34,CF13 24,CF14 23\nA,B,C,D,2,0,0\nA,B,C,D,0,2,0\nTotal,,,,2,2,0",
    ],
)
def test_other_forms_of_concordance_factors(content):
    assert dict(read(content).items()) == {tuple("ABCD"): 2, tuple("ACBD"): 2}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (pairs("{a} {b} {d}\n") + "a b 4\n", "line 7: a and b are listed again"),
        (pairs("{a} {b} {d}\n").replace("c d 6\n", ""), "from c to d .* is missing"),
        ("0 1 2 3 4\n1 0 2 3 4\n2 2 0 3 4\n", "no square matrix"),
        pytest.param("0.5 1.5 2\n" * 21_000, "known format", id="long"),
        ("P1 P2 P3 Dstatistic\na b c 0.1\na b d 0.2\na c d 0.3\n", "Dsuite's table"),
        ("x,a,b,c\na,0,1,2\nb,1,0,3\nc,2,3,0\nGesamt,3,4,5\n", "row 'Gesamt' has no column"),
        ("x,a,b,c,d\na,0,1,2,3\nb,1,0,3,4\nc,2,3,0,5\n", "only a column has d"),
        ("2\na\nb 1\n2\na\nb 2\n", "line 4: a second matrix"),
        (f"2 12\n{ROWS}", "line 4: there is more sequence than the 2 taxa"),
        (f"3 6\n{HALVES[0]}\n{HALVES[1]}", "line 6: there is more sequence"),
        (f"CLUSTAL W\n\n{HALVES[0]}\none GTAC-A\n", "one has 12 sites, and the others 6"),
        ("CLUSTAL W\n", "has no sites"),
        (f"# STOCKHOLM 1.0\n{ROWS}//\n" * 2, "line 7: a second Stockholm alignment"),
        ("PileUp\n\n Name: one Len: 9\n//\none ACGT\n", "one has 4 sites, and its header gives 9"),
        (f"#NEXUS\n{characters(ROWS, 12)}begin assumptions; exset * e = 9-13; end;", "9-13 is not"),
    ],
)
def test_refusals(content, message):
    with pytest.raises(gq.InputError, match=message):
        read(content)
