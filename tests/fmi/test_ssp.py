"""Systems of FMUs from SSP files."""

from pathlib import Path

import pytest
from numpy.testing import assert_allclose

import cosim


def values(*parameters):
    rows = "".join(f'<Parameter name="{name}"><Real {value}/></Parameter>' for name, value in parameters)
    return f"<ParameterSet><Parameters>{rows}</Parameters></ParameterSet>"


def inline(*parameters):
    return f"<ParameterBinding><ParameterValues>{values(*parameters)}</ParameterValues></ParameterBinding>"


# flow -> tank.u;  10 * tank.x + 1 -> inner.meter.u;  inner.meter.y -> reading;  tank.millimetres_out -> inner.meter
SSD = f"""<SystemStructureDescription xmlns="http://ssp-standard.org/SSP1/SystemStructureDescription" version="1.0">
<System name="plant">
  <Connectors>
    <Connector name="flow" kind="input"><Real/></Connector>
    <Connector name="reading" kind="output"><Real/></Connector>
    <Connector name="level" kind="output"><Real/></Connector>
    <Connector name="length" kind="parameter"><Real unit="m"/></Connector>
  </Connectors>
  <ParameterBindings>
    <ParameterBinding source="resources/outer%20set.ssv" prefix="set_">
      <ParameterMapping><ParameterMapping>
        <MappingEntry source="set_k" target="inner.meter.gain"><LinearTransformation factor="2"/></MappingEntry>
      </ParameterMapping></ParameterMapping>
    </ParameterBinding>
    {inline(("flow", 'value="1"'), ("length", 'value="4" unit="km"'))}
  </ParameterBindings>
  <Elements>
    <Component name="tank" source="resources/two.fmu">
      <ParameterBindings>{inline(("x", 'value="7"'))}{inline(("x", 'value="5"'))}</ParameterBindings>
    </Component>
    <System name="inner">
      <Connectors><Connector name="in" kind="input"/><Connector name="far" kind="input"/>
        <Connector name="out" kind="output"/></Connectors>
      <Elements><Component name="meter" source="resources/three.fmu" implementation="ModelExchange">
        <ParameterBindings>{inline(("gain", 'value="99"'))}</ParameterBindings>
      </Component></Elements>
      <Connections>
        <Connection startConnector="in" endElement="meter" endConnector="u">
          <LinearTransformation offset="1"/></Connection>
        <Connection startConnector="far" endElement="meter" endConnector="kilometres_in">
          <LinearTransformation offset="2"/></Connection>
        <Connection startElement="meter" startConnector="y" endConnector="out"/>
      </Connections>
    </System>
  </Elements>
  <Connections>
    <Connection startElement="tank" startConnector="u" endConnector="flow"/>
    <Connection startConnector="length" endElement="tank" endConnector="kilometres_in"/>
    <Connection startElement="tank" startConnector="x" endElement="inner" endConnector="in">
      <LinearTransformation factor="10"/></Connection>
    <Connection startElement="tank" startConnector="millimetres_out" endElement="inner" endConnector="far"/>
    <Connection startElement="inner" startConnector="out" endConnector="reading"/>
    <Connection startElement="tank" startConnector="x" endConnector="level">
      <LinearTransformation factor="-1"/></Connection>
  </Connections>
</System>
<DefaultExperiment startTime="2" stopTime="3"/></SystemStructureDescription>"""


@pytest.fixture
def files(probe):
    fmus = {f"resources/{name}.fmu": Path(probe(at)["path"]).read_bytes() for at, name in ((2, "two"), (3, "three"))}
    return {"SystemStructure.ssd": SSD, "resources/outer set.ssv": values(("k", 'value="1.5"')), **fmus}


@pytest.fixture
def plant(pack, files):
    return {"type": "Ssp", "path": str(pack("Plänt 1.ssp", files)), "rate": 10}


def test_the_command_runs_a_package_and_records_its_outputs(plant, command, tmp_path):
    done = command("run", plant["path"], "--out", "result", "--set", "system.parameters.tank.x=6")
    assert done.returncode == 0, done.stderr
    result = cosim.read(tmp_path / "result")
    assert_allclose(result["system.tank.x"].iloc[[0, -1], 0], [6, 7])
    assert_allclose(result["system.level"].iloc[[0, -1], 0], [-6, -7])
    assert result["system.reading"].iloc[0, 0] == pytest.approx(3 * 61)


def test_a_loose_description_runs_too(files, tmp_path):
    (tmp_path / "resources").mkdir()
    for name, content in files.items():
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    assert cosim.load(tmp_path / "SystemStructure.ssd").run()["system.tank.x"].iloc[-1, 0] == pytest.approx(6)


def test_a_variant_is_another_description_in_the_package(pack, files, run):
    path = pack("two.ssp", files | {"half full.ssd": SSD.replace('value="5"', 'value="2.5"')})
    plant = {"type": "Ssp", "path": str(path), "rate": 10, "variant": "half full.ssd"}
    assert run(0, {"plant": plant}, "plant.tank.x") == 2.5


def test_later_and_outer_sets_win_and_units_convert_before_a_transformation(plant, run):
    signals = "plant.tank.x plant.inner.meter.gain plant.tank.millimetres_out plant.inner.meter.millimetres_out"
    assert_allclose(run(0, {"plant": plant}, signals), [5, 3, 4e-3, (4e-6 + 2) * 1e-3], rtol=1e-12)


def test_a_scenario_feeds_and_reads_a_system_and_sets_its_parameters(plant, probe, write, run):
    extra = write("extra.ssv", values(("inner.meter.gain", 'value="0"'), ("tank.x", 'value="100"')))
    plant |= {"parameter_set": str(extra), "parameters": {"tank.x": 0, "length": "9 km"}}
    plant |= {"inputs": {"flow": "tap.value", "tank.celsius_in": "warm.value"}, "members": {"tank": {"rate": 2}}}
    components = {"plant": plant, "tap": {"type": "Table", "rows": [[0, 2]]}}
    components["warm"] = {"type": "Table", "rows": [[0, 20]], "unit": "degC"}
    components["reader"] = probe(publish="start", parameters={"gain": 1, "body.decay": 10}, inputs={"u": "plant.level"})
    signals = "plant.reading reader.y plant.tank.rise_out plant.tank.millimetres_out"
    reading, seen, rise, length = run(1, components, signals, interval=0.25)
    assert_allclose(reading, [0, 0.2, 0.5, 0.5 + 0.2 * 11, 0.5 + 0.5 * 11], atol=1e-9)  # sampled at 10 Hz
    assert_allclose(seen, [0, 0, -1.1, -1.1, -2.2])
    assert_allclose([rise[-1], length[-1]], [20, 9e-3])


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("resources/two.fmu", "resources/tow.fmu", "holds no resources/tow.fmu"),
        ("resources/two.fmu", "../two.fmu", "leaves the archive"),
        ("resources/two.fmu", "other://host.invalid/two.fmu", "only files are read"),
        ('endConnector="kilometres_in"/>', 'endConnector="kilometers_in"/>', "Did you mean kilometres_in?"),
        ('endElement="inner" endConnector="far"', 'endElement="inner" endConnector="in"', "has a value already"),
        ('<Real unit="m"/>', '<Real unit="kg"/>', "does not convert to"),
        ("</System>\n<Default", "<Default", "not well-formed"),
    ],
)
def test_a_broken_system_is_refused_with_the_cause(pack, files, old, new, cause):
    with pytest.raises(cosim.ScenarioError) as refusal:
        cosim.load(pack("bad.ssp", files | {"SystemStructure.ssd": SSD.replace(old, new)}))
    assert "bad.ssp" in str(refusal.value)
    assert cause in str(refusal.value)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"parameters": {"tank.gian": 1}}, "Did you mean tank.gain?"),
        ({"parameters": {"tank.gain": 1000}}, "at most 100"),
        ({"members": {"tnak": {}}}, "Did you mean tank?"),
        ({"members": {"tank": {"publsh": "end"}}}, "Did you mean publish?"),
        ({"members": {"tank": {"rate": "fast"}}}, "'fast' is not a number"),
        ({"members": {"tank": {"processor": "cpu"}}}, "cannot run on a processor"),
        ({"variant": "SystemStructur.ssd"}, "Did you mean SystemStructure.ssd?"),
    ],
)
def test_a_bad_key_is_refused_with_its_remedy(plant, keys, cause):
    with pytest.raises(cosim.ScenarioError) as refusal:
        cosim.Scenario(duration=1, components={"plant": plant | keys}).check()
    assert cause in str(refusal.value)


def test_all_bad_keys_of_a_system_are_shown_at_once_with_their_lines(plant, write):
    scenario = f"""
        duration: 1 s
        components:
          plant:
            type: Ssp
            path: {plant["path"]}
            rate: 10 Hz
            parameters:
              tank.gian: 1
              tank.gain: 1000
              length: 3 kg
            members:
              tnak: {{}}
              tank: {{inputs: {{u: plant.level}}}}
              inner.meter: {{parameters: {{bais: 1}}}}
        """
    with pytest.raises(cosim.ScenarioError) as refusal:
        cosim.load(write("bad.yaml", scenario))
    assert [fault.place.line for fault in refusal.value.faults] == [8, 9, 10, 12, 13, 14]


def reference(name, *connectors):
    rows = "".join(f'<Connector name="{entry}" kind="{kind}"><Real/></Connector>' for entry, kind in connectors)
    element = f'<SignalDictionaryReference name="{name}" dictionary="bus">'
    return f"{element}<Connectors>{rows}</Connectors></SignalDictionaryReference>"


def connection(start, end, transformation=""):
    (start_element, start_connector), (end_element, end_connector) = start.split("."), end.split(".")
    ends = f'startElement="{start_element}" startConnector="{start_connector}"'
    return f'<Connection {ends} endElement="{end_element}" endConnector="{end_connector}">{transformation}</Connection>'


def member(name, *parameters):
    bindings = f"<ParameterBindings>{inline(*parameters)}</ParameterBindings>"
    return f'<Component name="{name}" source="resources/two.fmu">{bindings}</Component>'


SSB = """<SignalDictionary><DictionaryEntry name="level"><Real/></DictionaryEntry>
<DictionaryEntry name="reach"><Real unit="pace"/></DictionaryEntry>
<Units><Unit name="pace"><BaseUnit m="1" factor="2"/></Unit></Units></SignalDictionary>"""

# tank.x -> bus.level -> near.u and deep.far.u;  tank.millimetres_out -> bus.reach, plus 1 -> near.kilometres_in.
# The system `apart` has a bus of its own: apart.tank.x -> bus.level -> apart.near.u.
BUSES = f"""<SystemStructureDescription><System name="plant">
  <Elements>
    {member("tank", ("x", 'value="5"'), ("u", 'value="1"'), ("kilometres_in", 'value="3000"'))}{member("near")}
    {reference("tap", ("level", "inout"), ("reach", "inout"))}
    <System name="deep">
      <Elements>{member("far")}{reference("tap", ("level", "output"))}</Elements>
      <Connections>{connection("tap.level", "far.u")}</Connections>
    </System>
    <System name="apart">
      <Elements>{member("tank", ("x", 'value="-7"'))}{member("near")}
        {reference("in", ("level", "input"))}{reference("out", ("level", "output"))}</Elements>
      <Connections>{connection("tank.x", "in.level")}{connection("out.level", "near.u")}</Connections>
      <SignalDictionaries><SignalDictionary name="bus">{SSB}</SignalDictionary></SignalDictionaries>
    </System>
  </Elements>
  <Connections>
    {connection("tank.x", "tap.level")}{connection("near.u", "tap.level")}
    {connection("tank.millimetres_out", "tap.reach", '<LinearTransformation offset="1"/>')}
    {connection("tap.reach", "near.kilometres_in")}
  </Connections>
  <SignalDictionaries><SignalDictionary name="bus" source="resources/bus.ssb"/></SignalDictionaries>
</System></SystemStructureDescription>"""


@pytest.fixture
def buses(pack, files):
    def buses(text=BUSES):
        path = pack("buses.ssp", files | {"SystemStructure.ssd": text, "resources/bus.ssb": SSB})
        return {"plant": {"type": "Ssp", "path": str(path), "rate": 10}}

    return buses


def test_a_signal_dictionary_reaches_down_to_any_system_that_has_none_of_its_name(buses, run):
    near, far, apart = run(0.2, buses(), "plant.near.x plant.deep.far.x plant.apart.near.x")
    assert_allclose([near, far, apart], [[0, 0.5, 1.01], [0, 0.5, 1.01], [0, -0.7, -1.4]])


def test_a_transformation_works_in_the_unit_of_a_dictionarys_entry(buses, run):
    """3 m and a pace of 2 m are 0.005 km, which the probe gives back as so many millimetres."""
    assert run(0, buses(), "plant.near.millimetres_out") == pytest.approx(0.005e-3)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('name="tap" dictionary="bus"', 'name="tap" dictionary="buss"', "Did you mean bus?"),
        ('name="reach" kind', 'name="raech" kind', "bus has no entry 'raech'. Did you mean reach?"),
        (' source="resources/bus.ssb"', "", "is empty"),
        ('name="bus"><SignalDictionary>', 'name="other"><SignalDictionary>', "has a value already"),
        ('startElement="near" startConnector="u"', 'startElement="near" startConnector="x"', "has a value already"),
    ],
)
def test_a_broken_dictionary_or_a_second_writer_is_refused(buses, run, old, new, cause):
    with pytest.raises(cosim.ScenarioError) as refusal:
        run(0, buses(BUSES.replace(old, new)), "plant.near.x")
    assert cause in str(refusal.value)


def system_of(elements, *parameters, units=""):
    rows = "".join(f'<Parameter name="{name}">{value}</Parameter>' for name, value in parameters)
    inner = f"<ParameterSet><Parameters>{rows}</Parameters><Units>{units}</Units></ParameterSet>"
    return f"""<SystemStructureDescription version="2.0"><System name="s"><Elements>{elements}</Elements>
<ParameterBindings><ParameterBinding><ParameterValues>{inner}</ParameterValues></ParameterBinding></ParameterBindings>
</System></SystemStructureDescription>"""


def test_a_name_that_fits_two_variables_sets_both_but_only_within_its_element(pack, files, probe):
    """`a.body.decay` is `body.decay` of the FMU `a`, and `decay` of the FMU `a.body`."""
    other = Path(probe(edits=[('name="bias"', 'name="decay"')])["path"]).read_bytes()
    elements = '<Component name="a" source="resources/two.fmu">{}</Component><Component name="a.body" source="b.fmu"/>'
    own = "<ParameterBindings>" + inline(("body.decay", 'value="5"')) + "</ParameterBindings>"
    for ssd, parameters, expected in (
        (system_of(elements.format(""), ("a.body.decay", '<Real value="3"/>')), {}, [3, 3]),
        (system_of(elements.format("")), {"a.body.decay": 4}, [4, 4]),
        (system_of(elements.format(own)), {}, [5, 0]),
    ):
        path = pack("twins.ssp", files | {"SystemStructure.ssd": ssd, "b.fmu": other})
        system = {"type": "Ssp", "path": str(path), "rate": 10, "parameters": parameters}
        with cosim.Scenario(duration=0, components={"s": system}).start() as started:
            instances = started._simulation.assembly.instances.all
            assert [instances["s.a"].record.get("body.decay"), instances["s.a.body"].record.get("decay")] == expected


def test_a_value_may_stand_in_child_elements(pack, files, run):
    label, trouble = '<String><Value value="abc"/></String>', '<Enumeration><Value value="warns"/></Enumeration>'
    ssd = system_of('<Component name="a" source="resources/two.fmu"/>', ("a.label", label), ("a.trouble", trouble))
    system = {"type": "Ssp", "path": str(pack("texts.ssp", files | {"SystemStructure.ssd": ssd})), "rate": 10}
    with pytest.warns(UserWarning, match="the bearing is warm"):
        assert run(0.1, {"s": system}, "s.a.label_length").tolist() == [3, 3]


def test_a_parameter_in_a_unit_that_does_not_fit_is_named(pack, files, run):
    parameter, units = (
        ("a.kilometres_in", '<Real value="2" unit="tick"/>'),
        '<Unit name="tick"><BaseUnit s="1"/></Unit>',
    )
    ssd = system_of('<Component name="a" source="resources/two.fmu"/>', parameter, units=units)
    system = {"type": "Ssp", "path": str(pack("odd.ssp", files | {"SystemStructure.ssd": ssd})), "rate": 10}
    with pytest.raises(cosim.ScenarioError, match=r"a\.kilometres_in cannot take the value in tick on line 2 of odd"):
        run(0, {"s": system}, "s.a.x")


def test_an_algebraic_loop_between_members_is_solved(pack, files, run):
    """a.y = 3 b.y + 1 and b.y = -2 a.y + 4 at the start."""
    member = '<Component name="{}" source="resources/two.fmu" implementation="ModelExchange"/>'
    link = '<Connection startElement="{}" startConnector="y" endElement="{}" endConnector="u"/>'
    ssd = system_of(member.format("a") + member.format("b"))
    ssd = ssd.replace("</Elements>", f"</Elements><Connections>{link.format(*'ab')}{link.format(*'ba')}</Connections>")
    system = {"type": "Ssp", "path": str(pack("loop.ssp", files | {"SystemStructure.ssd": ssd})), "rate": 10}
    system["parameters"] = {"a.gain": 3, "a.bias": 1, "b.gain": -2, "b.bias": 4}
    a, b, x = run(0.2, {"s": system}, "s.a.y s.b.y s.a.x")
    assert_allclose([a[0], b[0]], [13 / 7, 2 / 7])
    assert_allclose(a, 3 * b + 1 + x)
