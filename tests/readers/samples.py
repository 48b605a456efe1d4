"""One small network in each format, and ways to pack it."""

import io
import tarfile
import zipfile

import igraph
import openpyxl

KITE = {(0, 1), (1, 2), (0, 2), (2, 3)}
WEIGHTS = {(0, 1): 0.5, (1, 2): 2, (0, 2): 1, (2, 3): 3}


def pairs_of(edges):
    return [tuple(pair if edges.directed else sorted(pair)) for pair in edges.edges.tolist()]


def weights_of(edges):
    return None if edges.weights is None else dict(zip(pairs_of(edges), edges.weights, strict=True))


def by_igraph(form):
    return lambda graph, path: igraph.Graph.from_networkx(graph).write(str(path), form)


GRAPHML = """<?xml version="1.0" encoding="UTF-8" standalone="no"?>
<!DOCTYPE graphml SYSTEM "graphml.dtd">
<graphml xmlns="http://graphml.graphdrawing.org/xmlns" xmlns:y="http://www.yworks.com/xml/graphml">
<key for="node" id="d1" attr.name="weight"/><key for="edge" id="d3" yfiles.type="edgegraphics"/>
<key for="edge" id="d2" attr.name="Weight" attr.type="double"><default>1</default></key>
<graph edgedefault="undirected" id="G">
<edge source="é" target="b"><data key="d2"><![CDATA[0.5]]></data>
  <data key="d3"><y:PolyLineEdge><y:EdgeLabel>7</y:EdgeLabel></y:PolyLineEdge></data></edge>
<node id="é"><data key="d1">9</data></node><node id="b"/>
<node id="c"><graph id="c:"><node id="c::d"/>
  <edge source="c" target="c::d"><data key="d2"> 3 </data></edge></graph></node>
<edge source="b" target="c"><data key="d2">0x1p+1</data></edge><edge source="c" target="é"/>
</graph></graphml>
"""
GEXF = """<gexf xmlns="http://gexf.net/1.3" version="1.3"><graph mode="dynamic">
<attributes class="edge"><attribute id="0" title="year" type="integer"/></attributes>
<nodes><node id="a"><parents><parent for="b"/></parents></node>
<node id="b"/><node id="c"/><node id="d"/></nodes>
<edges><edge source="a" target="b" weight="0.5" start="3"/>
<edge source="b" target="c" weight="2.0" start="10"/><edge source="c" target="a" start="1"/>
<edge source="c" target="d" weight="3" start="10"/></edges></graph></gexf>
"""
GML = """# A comment
Creator "yFiles" Version 2.2
graph [ label "A [kite] \\"é\\" drawn
on two lines" directed 0
  node [ id "a" _pos "1, 2" graphics [ id 9 x -1.5e+3 ] ] node [ id "b" label "" ]
  node [ id "c" size NaN ] node [ id "d" ]
  edge [ source "a" target "b" weight 0.5 graphics [ source 7 weight 9 ] ]
  edge [ source "b" target "c" weight 2 ] edge [ source "c" target "b" weight 2 ]
  edge [ source "c" target "a" weight 1 ] edge [ source "c" target "d" weight 3 ]
]
"""
PAJEK = """% A comment
*Network kite
*Vertices 4
 1 "Ann Lee" 0.1 0.2 0.5 ic Red
 3 "*Cy"
*Arcs
*Edges :1 "friends"
1 2 0.5 c Blue l "a label"
2 3 2
3 1 c Red
3 4 3

*Partition groups
*Vertices 4
1
1
2
2
"""
MATRIX_MARKET = "%%MatrixMarket matrix coordinate real symmetric\n%\n4 4 5\n"
MATRIX_MARKET += "2 1 .5\n3 1 1\n3 2 2e0\n4 1 0\n4 3 3\n"
WEIGHTED = {
    "yEd's GraphML": GRAPHML,
    "Gephi's GEXF": GEXF,
    "GML": GML,
    "Pajek": PAJEK,
    "Pajek matrix": "*vertices 4\n*matrix\n0 0.5 1 0\n0.5 0 2 0\n1 2 0 3\n0 0 3 0\n",
    "Matrix Market with a stored zero": MATRIX_MARKET,
    "sizes in a comment": "%%MatrixMarket matrix coordinate real symmetric\n% 4 4 4\n"
    "3 1 1\n2 1 0,5\n3 2 2\n4 3 3\n",
    "DIMACS": "c roads\np sp 4 4\nc arcs\na 1 2 0.5\na 2 3 2\na 3 1 1\na 3 4 3\n",
    "METIS": "% kite\n4 4 011\n7 2 0.5 3 1\n7 1 0.5 3 2\n7 1 1 2 2 4 3\n7 3 3\n",
    "matrix under a title": "Calls\n,a,b,c,d,\na,,0.5,1,,\nb,0.5,,2,,\nc,1,2,,3,\nd,,,3,,\n",
    "LGL": "# a\nb 0.5\nc 1\n# b\nc 2\n# c\nd 3\n",
    "Gephi's matrix": ";a;b;c;d\na;0;0,5;1;0\nb;0,5;0;2;0\nc;1;2;0;3\nd;0;0;3;0\n",
}
PLAIN = {
    "Network Repository": "%MatrixMarket matrix coordinate pattern symmetric \n4 4 4\n"
    "2 1\n3 1\n3 2\n4 3\n",
    "Pajek lists": "*Vertices 4\n*Edgeslist\n1 2 3\n3 2 4\n4\n",
    "Pajek with labels as ends": '*Vertices 4\n1 a\n2 b\n3 "c c"\n4 d\n*Edges\n'
    'a b\nb "c c"\n"c c" a\n3 4\n',
    "XGMML": '<graph label="kite" directed="0">'
    + "".join(f'<node id="{v}"><att name="x" value="1"/></node>' for v in range(4))
    + "".join(f'<edge source="{u}" target="{v}"/>' for u, v in KITE)
    + "</graph>",
    "DIMACS": "p edge 4 4\ne 1 2\ne 2 3\ne 3 1\ne 3 4\n",
    "METIS": "4 4\n2 3\n1 3\n1 2 4\n3\n",
    "adjacency list": "a b c\nb c\nc d\nd\n",
    "adjacency list with colons": "a: b, c\nb: c\nc: d\n",
    "SIF with several targets": "a pp b c\nb pp c\nc pd d\nd\n",
    "TGF": "1 Ann\n2 Bo\n3 Cy\n4 Di\n#\n1 2\n2 3 likes\n3 1\n3 4\n",
}


def zipped(files):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def tarred(files):
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w:gz") as archive:
        for name, content in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content.encode()))
    return buffer.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


NAMES = ["#red", "Lee, A; B", "Zoë\nZ", 'The "Boss"']
SHEET = [["Calls"], [], ["Source", "Target", "Weight"]]
SHEET += [[NAMES[u], NAMES[v], weight] for (u, v), weight in WEIGHTS.items()]
