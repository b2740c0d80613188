"""Map files of one made-up wafer, in each format."""

from eap.capabilities.maps.formats.by_content import read_maps
from eap.capabilities.maps.settings import Maps

GOOD = [(1, 0), (3, 0), (0, 1), (1, 1), (4, 1), (1, 2), (2, 2)]
"""Column and row, with the notch at the bottom. The reference die is at (2, 1)."""
SINF = """\
DEVICE:D9
LOT:Q4
WAFER:07
FNLOC:0
ROWCT:3
COLCT:5
BCEQU:1
REFPX:12.0
REFPY:
DUTMS:MM
XDIES:2.5
YDIES:3
RowData:__ 01 C4 01 __
RowData: 01 01 FF 02 01
RowData:__ 01 01 FE __
"""
G85 = """\
<?xml verson="1.0"?>
<Map xmlns="http://www.semi.org" WaferId="Q4-07" FormatRevision="SEMI G85-1101">
 <Device Rows="5" Columns="3" BinType="HexaDecimal" NullBin="FF" Orientation="90" OriginLocation="2">
  <ReferenceDevice ReferenceDeviceX="2" ReferenceDeviceY="3"/>
  <Bin BinCode="00" BinQuality="Pass" BinCount="7"/><Bin BinCode="01" BinQuality="Fail" BinCount="1"/>
  <Bin BinCode="A0" BinQuality="Ref" BinCount="1"/><Bin BinCode="A1" BinQuality="Teg"/>
  <Bin BinCode="FF" BinQuality="Null" BinCount="4"/>
  <Data><Row><![CDATA[FF00FF]]></Row><Row>000000</Row><Row>00A0c4</Row><Row>A10100</Row><Row>FF00FF</Row></Data>
 </Device></Map>
"""
ROWS = ".1X1.\n11R21\n.11*.\n"
ASCII = "Wafer ID   : Q4-07\nFlat/Notch : Up\nPickable = 7\n\n.*11.\n12R11\n.1X1.\nEnd of map\n"


def read(text, **settings):
    return [each.sound() for each in read_maps(text, Maps(**settings))]


def e142(codes, kind="Ascii", null=".", drawn=""):
    """A strip of two rows of three."""
    return f"""<?xml version="1.0" encoding="utf-8"?>
<MapData xmlns="urn:semi-org:xsd.E142-1.V0105.SubstrateMap">
  <Layouts>
    <Layout LayoutId="Strip" TopLevel="true"><Dimension X="1" Y="1"/></Layout>
    <Layout LayoutId="Units"><Dimension X="3" Y="2"/></Layout>
  </Layouts>
  <SubstrateMaps><SubstrateMap SubstrateType="Strip" SubstrateId="S1" LayoutSpecifier="Strip/Units" {drawn}>
    <Overlay MapName="Bins"><BinCodeMap BinType="{kind}" NullBin="{null}">{codes}</BinCodeMap></Overlay>
  </SubstrateMap></SubstrateMaps>
</MapData>"""
