//! SEMI E172 data dictionaries.

use super::*;

const DICTIONARY: &str = r#"<?xml version="1.0" encoding="ISO-8859-1"?>
<d:DataDictionary xmlns:d="urn:semi-org:xsd.SEDD" xmlns:n="urn:semi-org:xsd.SMN">
<CollectionEvents>
  <CollectionEvent><CEID>1</CEID><CENAME>Start</CENAME><VALIDDVS><VID name="Lot">12</VID><VID>0</VID></VALIDDVS></CollectionEvent>
  <CollectionEvent><CEID>2</CEID><CENAME>Stop</CENAME><Description>Done &amp; gone&#33;</Description></CollectionEvent>
</CollectionEvents>
<DataVariables><DataVariable><VID>12</VID><DVVALNAME>Lot</DVVALNAME><Format>Text</Format></DataVariable></DataVariables>
<StatusVariables>
  <StatusVariable><SVID>11</SVID><SVNAME>Heat</SVNAME><UNITS>°C</UNITS><Format>Zones</Format></StatusVariable>
  <StatusVariable><SVID>13</SVID><SVNAME>Mode</SVNAME><Format>Choice</Format></StatusVariable>
</StatusVariables>
<EquipmentConstants><EquipmentConstant><ECID>14</ECID><ECNAME>Wait</ECNAME><ECMIN>1</ECMIN><ECMAX>9</ECMAX>
  <Format>Short</Format></EquipmentConstant></EquipmentConstants>
<Alarms><Alarm><ALCD>2</ALCD><ALID>7</ALID><ALTX><![CDATA[Flow < 1]]></ALTX><AlarmName>Low</AlarmName></Alarm></Alarms>
<VariableFormats>
  <VariableFormat><FormatName>Text</FormatName><SECSData><n:ASC maxLength="80"/></SECSData></VariableFormat>
  <VariableFormat><FormatName>Zones</FormatName><SECSData><n:FP4 length="3"/></SECSData></VariableFormat>
  <VariableFormat><FormatName>Short</FormatName><SECSData><n:SI2/></SECSData></VariableFormat>
  <VariableFormat><FormatName>Choice</FormatName><SECSData><n:ENU><n:UI1/></n:ENU></SECSData></VariableFormat>
</VariableFormats>
<RemoteCommands>
  <RemoteCommand useS2F41="true"><Name>PP/SELECT</Name><AssociatedParameters>
    <Parameter><Name>PPID</Name><ValueFormat><n:ASC/></ValueFormat></Parameter>
    <Parameter><Name>Port #</Name><ValueFormat><n:UI1/></ValueFormat><IsRequired>No</IsRequired></Parameter>
  </AssociatedParameters></RemoteCommand>
  <RemoteCommand useS2F49="true"><Name>VENT</Name><ObjectSpecifier>PM1</ObjectSpecifier></RemoteCommand>
</RemoteCommands>
<DefaultReportDefinitions><DefaultReportDefinition><RPTID>5</RPTID><DefaultReportName>End</DefaultReportName>
  <VIDList><VID>12</VID><VID>11</VID></VIDList></DefaultReportDefinition></DefaultReportDefinitions>
<DefaultEventReportLinks><EventReportLink><CEID>2</CEID><RPTIDList><RPTID>5</RPTID><RPTID>6</RPTID></RPTIDList>
  </EventReportLink></DefaultEventReportLinks>
</d:DataDictionary>"#;

const EXPECTED: &str = r#"
variables = { Heat = { id = 11, type = "F4[]", units = "°C" }, Mode = 13, Lot = { id = 12, class = "data", type = "A" } }
constants.Wait = { id = 14, type = "I2", min = 1, max = 9 }
alarms.Low = { id = 7, category = 2, text = "Flow < 1" }
reports = { End = { id = 5, variables = ["Lot", "Heat"] }, StartReport = { id = 20000, variables = "Lot" } }
events = { Start = { id = 1, reports = 20000 }, Stop = { id = 2, reports = 5, description = "Done & gone!" } }
polls.StatusPoll = { period = "10s", variables = ["Heat", "Mode"] }
[commands]
PP_SELECT = { rcmd = "PP/SELECT", parameters = ["PPID", { name = "Port", cpname = "Port #", type = "U1", optional = true }] }
VENT = { message = "S2F49", object = "PM1" }
"#;

#[test]
fn a_dictionary_gives_everything_that_it_defines_and_prints_the_same() {
    for bytes in [DICTIONARY.as_bytes(), &encoding_rs::WINDOWS_1252.encode(DICTIONARY).0] {
        let (model, notes) = run("sedd.xml", bytes, &Options::default()).unwrap();
        assert_eq!(model, Model::parse(EXPECTED).unwrap());
        assert_eq!(Model::parse(&print(&model, "")).unwrap(), model);
        assert_eq!(notes, "sedd.xml, line 5: the link to report 6 is left out, as no list defines it");
    }
}

#[test]
fn an_attribute_is_unescaped_like_an_element() {
    let text = "<DataDictionary><Alarms><Alarm ALID='7' AlarmName='Low' ALTX='Flow &lt; 1'/></Alarms></DataDictionary>";
    assert_gives("sedd.xml", text, &Options::default(), "alarms.Low = { id = 7, text = 'Flow < 1' }");
}

#[test]
fn a_parameter_may_name_its_format() {
    let (model, _) =
        run("sedd.xml", DICTIONARY.replace("<n:UI1/></ValueFormat>", "Short</ValueFormat>"), &Options::default())
            .unwrap();
    assert_eq!(model, Model::parse(&EXPECTED.replace("\"U1\"", "\"I2\"")).unwrap());
}

#[test]
fn a_damaged_dictionary_is_refused_with_its_line() {
    for (text, expected) in [
        (DICTIONARY.replace("</Alarms>", ""), "line 32: this is not well-formed XML"),
        (DICTIONARY.replace("&amp;", "&secret;"), "line 5: this is not well-formed XML (an unknown entity)"),
        (DICTIONARY.replace("<SVID>13</SVID>", ""), "line 10: this StatusVariable has no SVID"),
        (DICTIONARY[..300].into(), "not well-formed XML"),
        ("<a>".repeat(100_000), "nest over 100 deep"),
    ] {
        let error = run("sedd.xml", text, &Options::default()).unwrap_err();
        assert!(error.contains(expected), "{error}");
    }
}
