"""Small files of each format that all say the same thing."""

import io
from itertools import count

import gpuquartet as gq


def read(content, **options):
    """As from a file with these bytes or this text."""
    data = content if isinstance(content, bytes) else content.encode()
    return gq.read(io.BytesIO(data), **options)


def numbered():
    """Test ids for cases that hold bytes: compressed ones differ from one worker to the next."""
    return map(str, count(1))


QUARTET_WEIGHTS = {tuple("ABCD"): 12.5, tuple("ACBD"): 1, tuple("ABCE"): 3}
QUARTETS = [
    "((A,B),(C,D)); 10\n((C,A),(B,D));\n((A, B), (C, E));3e0\n(('D',C),(B,A)); 2.5",
    "Quartets of run 1\n((A,B),(C,D)); 12.5\n((A,C),(B,D)); 1\n((A,B),(C,E)); 3",
    "A,B|C,D:12.5\nA,C|B,D\nA,B|C,E:3.000\n",
    "A,B|C,D:12.5 A,C|B,D:1 A,B|C,E:3 ",
    "t1,t2,t3,t4,CF12_34,CF13_24,CF14_23,ngenes\nA,B,C,D,0.125,0.01,0,100.0\nA,B,C,E,1,0,0,3\n",
    '"","taxon1","taxon2","taxon3","taxon4","CF12.34","CF12.34_lo","CF13.24","CF14.23"\n'
    '"1","A","B","C","D",12.5,1,1,0\n"2","A","C","E","B",0,1,0,3\n',
    "sep=;\ntaxon1;taxon2;taxon3;taxon4;CF12.34;CF13.24;CF14.23\nA;B;C;D;12,5;1;0\n;;;;;;\nA;B;C;E;3;0;0\n",
]
MATRIX = [[0, 1.5, 2], [1.5, 0, 0], [2, 0, 0]]
DISTANCES = [
    "3\na 0 1.5 2\nb 1.5 0 0\nc 2 0 0\n",
    "  3\na\nb 1.5\nc 2\n  0\n",
    "3\na\t0\nb\t1.5\t0\nc\t2\t0\t0\t\n",
    "3\na 1.5 2e0\nb 0\nc",
    "3\na 0 1.5\n 2\nb 0 0\nc 0",
    "#NEXUS\nbegin taxa; dimensions ntax=3; taxlabels a b c; end;\nbegin distances;\n"
    "format triangle=lower nodiagonal nolabels; matrix 1.5 [c] 2 0; end;",
    "#nexus\nBEGIN Distances; DIMENSIONS ntax=3; FORMAT labels=left diagonal triangle=both;\n"
    "MATRIX\n[1] 'a' 0 1.5 2\n[2] b 1.5 0 0\n[3] c 2 0 0\n;\nEND;",
    "#mega\n!Title t;\n!Format DataType=Distance DataFormat=LowerLeft;\n[1] #a\n[2] #b\n[3] #c\n"
    "[ 1 2 3 ]\n[1]\n[2] 1.5\n[3] 2 0\n",
    "#MEGA\n!Format DataFormat=UpperRight;\n#a\n#b\n#c\n1.5 2\n0\n",
    "snp-dists 0.8.2\ta\tb\tc\na\t0\t1.5\t2\nb\t1.5\t0\t0\nc\t2\t0\t0\n",
    '"","a","b","c"\n"a",0,1.5,2\n"c",2,0,0\n"b",1.5,0,0\n',
    '"a" "b" "c"\n"a" 0 1.5 2\n"b" 1.5 0 0\n"c" 2 0 0\n',
    ";a;b;c\na;;;\nb;1,5;;\nc;2;0;\n",
]
SEQUENCES = {"one": "ACGTACGTAC-A", "two": "ACGTTCGTACGA", "three": "ACCTAC-TACGA"}
ALIGNMENTS = [
    ">one\nACGTAC\nGTAC-A\n\n>two\nacguucguacga\n>three \nACCTACRTACGA",
    "3 12\none ACGTACGTAC-A\ntwo ....T.....G.\nthree ACCTACNTACGA\n",
    " 3 12\none       ACGTAC\ntwo       ACGTTC\nthree     ACCTAC\n\nGTA C-A\nGTA CGA\n?TA CGA\n",
    "3 12\none  ACGTA\nCGTAC-A\ntwo  ACGTT\nCGTACGA\nthree  ACCTA\nC-TACGA\n",
    "#NEXUS\nbegin data; dimensions ntax=3 nchar=12; format datatype=dna interleave\n"
    "matchchar=. gap=-; matrix\none ACGTAC\n'two' ....T.\nthree ..C...\n"
    "\none GTAC-A\ntwo ....G.\nthree {AG}...G.\n;end;",
    "#NEXUS\nbegin characters; dimensions ntax=3 nchar=12; format missing=Z;\n"
    "matrix\none\nACGTAC\nGTACZA\ntwo ACGTTCGTACGA\nthree ACCTAC [six]\n-TACGA;\nend;",
]
TREES = [
    "((a:1,'b c':2e-1)90:1,[&x]((d,e)1/2,f),g);\n(a,d,(e,f));",
    "#NEXUS\nbegin trees; translate 1 a, 2 b; tree t = [&U] (1,2,(c,d)); end;",
]
