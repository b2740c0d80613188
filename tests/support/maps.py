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
