"""Each expected byte is worked out from the tables of SUBSET-119 and of the OCORA addendum."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

import fva
from fva import Invalid, Reason
from fva.profiles import PROFILES

SIZES = {packet.name: packet.size for packet in PROFILES["etcs"].packets}


def image(packet, spans):
    """`spans` is "offset:hex" pieces; all other bytes are zero."""
    data = bytearray(SIZES[packet])
    for span in spans.split():
        at, digits = span.split(":")
        data[int(at) : int(at) + len(digits) // 2] = bytes.fromhex(digits)
    return bytes(data)


def decoded(packet, spans, order="msb"):
    return fva.decode("etcs", packet, image(packet, spans), bit_order=order)


CASES = [
    ("TR1", "sleeping", True, "0:80 22:c000"),
    ("TR1", "sleeping", False, "0:40 22:c000"),
    ("TR1", "passive_shunting", True, "0:20 22:2000"),
    ("TR1", "non_leading", True, "0:10 22:1000"),
    ("TR1", "direction", "forward", "0:08 22:0c00"),
    ("TR1", "direction", "backward", "0:04 22:0c00"),
    ("TR1", "direction", "neutral", "22:0c00"),
    ("TR1", "cab", "a", "0:02 22:0300"),
    ("TR1", "cab", "b", "0:01 22:0300"),
    ("TR1", "cab", "none", "22:0300"),
    ("TR1", "train_data_entry", "fixed", "1:80 22:00c0"),
    ("TR1", "train_data_entry", "flexible", "1:40 22:00c0"),
    ("TR1", "train_data_entry", "switchable", "1:c0 22:00c0"),
    ("TR1", "traction_on", True, "1:08 22:0008"),
    ("TR1", "show_set_speed", True, "1:02 22:0002"),
    ("TR1", "brake_pressure", 4.7, "2:2f 24:8000"),
    ("TR1", "electropneumatic_brake_available", True, "3:80 24:4000"),
    ("TR1", "eddy_current_brake_available", False, "3:10 24:4000"),
    ("TR1", "regenerative_brake_available", True, "3:08 24:4000"),
    ("TR1", "magnetic_brake_available", False, "3:01 24:4000"),
    ("TR1", "national_system_1_isolated", True, "4:0001 24:2800"),
    ("TR1", "national_system_16_isolated", False, "8:8000 24:2800"),
    ("TR1", "set_speed", 600, "6:0258 24:1000"),
    ("TR2", "brake_position", "passenger_p", "0:18 22:3c00"),
    ("TR2", "brake_position", "freight_p", "0:24 22:3c00"),
    ("TR2", "brake_position", "freight_g", "0:28 22:3c00"),
    ("TR2", "airtight", True, "0:02 22:0200"),
    ("TR2", "train_configuration", 31, "2:1f 22:0040"),
    ("TR2", "brake_percentage", 10, "3:0a 22:0020"),
    ("TR2", "train_length", 4095, "6:0fff 22:0008"),
    ("TR2", "loading_gauge", "gc", "8:04 22:0004"),
    ("TR2", "axle_load_category", "d4xl", "9:0a 22:0002"),
    ("TR2", "cant_deficiency", 165, "10:04 22:0001"),
    ("TR2", "train_integrity", "confirmed", "11:a0 24:f000"),
    ("TR2", "train_integrity", "lost", "11:50 24:f000"),
    ("TR2", "train_integrity", "unknown", "11:60 24:f000"),
    ("TR2", "traction_systems", 0x80000002, "12:80000002 24:0080"),
    ("TR2", "train_number", "04711", "16:04711fff 24:0040"),
    ("TR3", "consist_front_max", 1, "0:0001 24:8000"),
    ("TR3", "consist_front_nom", 2, "4:0002 24:2000"),
    ("TR3", "consist_rear_min", 300, "8:012c 24:0800"),
    ("OBU1", "service_brake", True, "0:80 22:8000"),
    ("OBU1", "emergency_brake", True, "22:4000"),
    ("OBU1", "emergency_brake", False, "0:40 22:4000"),
    ("OBU1", "cut_traction", False, "0:20 22:2000"),
    ("OBU1", "stm_inhibit_regenerative_brake", True, "0:10 22:1000"),
    ("OBU1", "stm_inhibit_magnetic_brake", True, "0:08 22:0800"),
    ("OBU1", "stm_inhibit_eddy_service_brake", True, "0:04 22:0400"),
    ("OBU1", "stm_inhibit_eddy_emergency_brake", True, "0:02 22:0200"),
    ("OBU1", "stm_close_air_intake", True, "0:01 22:0100"),
    ("OBU1", "stm_open_main_switch", True, "22:0080"),
    ("OBU1", "stm_lower_pantograph", True, "22:0040"),
    ("OBU1", "automatic_driving", True, "1:20 22:0020"),
    ("OBU1", "remote_shunting", True, "1:10 22:0010"),
    ("OBU1", "engine_reversed", True, "1:01 22:0001"),
    ("OBU1", "traction_change_distance", -32766, "4:8002 24:4000"),
    ("OBU1", "new_traction_system", 1023, "6:03ff 24:2000"),
    ("OBU1", "new_voltage", 15000, "8:02 24:1000"),
    ("OBU1", "current_change_distance", 32766, "10:7ffe 24:0400"),
    ("OBU1", "new_current_limit", 10230, "12:03ff 24:0200"),
    ("OBU2", "platform_1_left", True, "0:80 1:80"),
    ("OBU2", "platform_2_right", True, "0:40 2:40"),
    ("OBU2", "platform_3_height", 550, "0:20 3:04"),
    ("OBU2", "platform_3_height", 840, "0:20 3:01"),
    ("OBU2", "platform_4_entry", 800, "0:10 18:0320"),
    ("OBU2", "platform_5_exit", -1, "0:08 24:ffff"),
    ("OBU3", "track_condition_1_id", 255, "0:ff 24:8000"),
    ("OBU4", "track_condition_8_exit", 900, "22:0384 24:0001"),
    ("OBU6", "track_condition_14_entry", 1, "8:0001 24:0200"),
    ("OBU7", "track_condition_17_type", "lower_pantograph", "1:05 24:4000"),
    ("driver", "driver_id", "Jörg 7", "0:4af672672037 26:f000"),
    ("driver", "language", "nl", "16:6e6c 26:0800"),
    ("data_synch", "entered_train_number", "12345678", "18:12345678 26:0400"),
    ("odometry", "velocity", -36, "0:fc18 26:8000"),
    ("odometry", "speed", 36, "0:03e8 26:8000"),
    ("odometry", "velocity_min", 0.036, "4:0001 26:2000"),
    ("odometry", "distance_max", -0.01, "10:ffffffff 26:0800"),
    ("odometry", "acceleration", 3, "18:7d00 26:0200"),
    ("odometry", "acceleration", -0.003, "18:8020 26:0200"),
    ("odometry", "acceleration", 0, "26:0200"),
    ("condition1", "condition", "running", "0:50 26:8000"),
    ("condition1", "event_code_6", 0xDEADBEEF, "21:deadbeef 26:0200"),
    ("condition2", "event_code_8", 1, "4:00000001 26:4000"),
    ("hardware1", "hardware_version_1", "34.8.25/F", "0:22081946 26:8000"),
    ("software2", "software_version_8", "2.-.-", "4:027f7f2d 26:4000"),
    ("parameters1", "parameters_version_6", "15.48.3/H", "20:0f300348 26:0400"),
]
LSB_CASES = [
    ("TR1", "cab", "a", "0:40 22:00c0"),
    ("TR1", "regenerative_brake_available", True, "3:10 24:0002"),
    ("TR1", "national_system_1_isolated", True, "4:0001 24:0014"),
    ("OBU2", "platform_1_left", True, "0:01 1:01"),
    ("odometry", "acceleration", -0.003, "18:0401 26:0040"),
    ("condition1", "condition", "running", "0:05 26:0001"),
    ("hardware1", "hardware_version_1", "34.8.25/F", "0:46190822 26:0001"),
]


@pytest.mark.parametrize(
    ("order", "packet", "name", "value", "spans"), [("msb", *c) for c in CASES] + [("lsb", *c) for c in LSB_CASES]
)
def test_signal_has_the_bytes_of_the_standard(order, packet, name, value, spans):
    assert fva.encode("etcs", packet, {name: value}, bit_order=order) == image(packet, spans)
    assert decoded(packet, spans, order)[name] == value


def test_the_three_bit_orders_are_set_apart():
    order = {"offsets": "msb", "validity": "lsb", "bitsets": "lsb"}
    values = {"cab": "a", "regenerative_brake_available": True}
    assert fva.encode("etcs", "TR1", values, bit_order=order) == image("TR1", "0:02 3:10 22:00c0 24:0002")


@pytest.mark.parametrize(
    ("packet", "name", "spans", "reason"),
    [
        ("TR1", "sleeping", "0:c0 22:c000", Reason.DISCREPANCY),
        ("TR1", "sleeping", "0:80 22:8000", Reason.NOT_PROVIDED),
        ("TR1", "cab", "0:03 22:0300", Reason.DISCREPANCY),
        ("TR1", "magnetic_brake_available", "3:80 24:4000", Reason.DISCREPANCY),
        ("TR1", "national_system_1_isolated", "4:0001 8:0001 24:2800", Reason.DISCREPANCY),
        ("TR1", "national_system_1_isolated", "8:0001 24:0800", Reason.NOT_PROVIDED),
        ("TR1", "brake_pressure", "2:3d 24:8000", Reason.SPARE),
        ("TR1", "brake_pressure", "2:3d", Reason.NOT_PROVIDED),
        ("TR2", "brake_percentage", "3:09 22:0020", Reason.SPARE),
        ("TR2", "train_number", "16:ffffffff 24:0040", Reason.SPARE),
        ("TR2", "train_number", "16:12a4ffff 24:0040", Reason.SPARE),
        ("TR2", "train_number", "16:12f4ffff 24:0040", Reason.SPARE),
        ("TR2", "traction_systems", "12:00000003 24:0080", Reason.SPARE),
        ("OBU1", "emergency_brake", "0:40", Reason.NOT_PROVIDED),
        ("OBU1", "new_current_limit", "12:03e9 24:0200", Reason.SPARE),
        ("OBU1", "new_voltage", "4:8000 8:01 24:5000", Reason.NOT_PROVIDED),
        ("OBU1", "new_traction_system", "6:0001 24:7000", Reason.NOT_PROVIDED),
        ("OBU1", "traction_change_distance", "4:8000 24:4000", Reason.NOT_PROVIDED),
        ("OBU1", "traction_change_distance", "4:7fff 24:4000", Reason.OUT_OF_RANGE),
        ("OBU1", "traction_change_distance", "4:8001 24:4000", Reason.OUT_OF_RANGE),
        ("OBU2", "platform_1_left", "0:80 1:80 6:80008000", Reason.NOT_PROVIDED),
        ("OBU3", "track_condition_1_type", "1:07 24:4000", Reason.SPARE),
        ("odometry", "acceleration", "18:7d20 26:0200", Reason.SPARE),
        ("odometry", "acceleration", "18:8000 26:0200", Reason.SPARE),
        ("odometry", "acceleration", "18:ffe0 26:0200", Reason.NOT_PROVIDED),
        ("driver", "driver_id", "0:" + "3f" * 16 + " 26:f000", Reason.NOT_PROVIDED),
        ("driver", "driver_id", "0:410042 26:f000", Reason.SPARE),
        ("hardware1", "hardware_version_1", "0:7f7f7f2d 26:8000", Reason.NOT_PROVIDED),
        ("hardware1", "hardware_version_1", "0:01020320 26:8000", Reason.SPARE),
        ("hardware1", "hardware_version_1", "0:0102037f 26:8000", Reason.SPARE),
    ],
)
def test_bad_code_is_invalid_with_its_reason(packet, name, spans, reason):
    assert decoded(packet, spans)[name].reason is reason


@pytest.mark.parametrize("character", "!~")
def test_any_printable_character_can_end_a_version(character):
    assert decoded("hardware1", f"0:010203{ord(character):x} 26:8000")["hardware_version_1"] == f"1.2.3/{character}"


def test_stm_order_that_is_not_provided_is_no_order():
    values = decoded("OBU1", "")
    assert values["stm_lower_pantograph"] is False
    assert values["OBU_TR_PG_Cmd"].reason is Reason.NOT_PROVIDED


def test_speed_is_never_negative():
    assert decoded("odometry", "0:fc18 26:8000")["speed"] == 36


def test_raw_variable_is_the_wire_with_no_pair_check_and_no_reordering():
    raw = {"TR_OBU_CabStatusA": True, "TR_OBU_CabStatusB": True, "TR_OBU_Brake_Status": 0x03}
    assert fva.encode("etcs", "TR1", raw, bit_order="msb") == image("TR1", "0:03 3:03 22:0300 24:4000")
    assert raw.items() <= decoded("TR1", "0:03 3:03 22:0300 24:4000").items()


def test_national_system_may_come_without_its_inverse():
    values = decoded("TR1", "4:0002 24:2000")
    assert (values["national_system_1_isolated"], values["national_system_2_isolated"]) == (False, True)


def test_invalid_brake_is_the_pair_00_but_invalid_national_system_clears_its_word():
    unknown = Invalid(Reason.TIMED_OUT)
    brakes = {"regenerative_brake_available": True, "magnetic_brake_available": unknown}
    systems = {"national_system_1_isolated": True, "national_system_2_isolated": unknown}
    assert fva.encode("etcs", "TR1", brakes | systems, bit_order="msb") == image("TR1", "3:08 24:4000")


@pytest.mark.parametrize(
    ("packet", "name", "value"),
    [
        ("TR1", "brake_pressure", 6.06),
        ("TR1", "brake_pressure", float("nan")),
        ("TR1", "cab", "c"),
        ("TR1", "sleeping", 1),
        ("TR2", "cant_deficiency", 131),
        ("TR2", "train_number", "123456789"),
        ("TR2", "traction_systems", 1),
        ("driver", "driver_id", "Łukasz"),
        ("odometry", "speed", -1),
        ("hardware1", "hardware_version_1", "127.0.0"),
    ],
)
def test_value_without_a_code_is_refused_not_clamped(packet, name, value):
    with pytest.raises(ValueError, match=name):
        fva.encode("etcs", packet, {name: value}, bit_order="msb")


@pytest.mark.parametrize(("bar", "code"), [(0.25, 3), (0.35, 4), (6.04, 60), (-0.04, 0)])
def test_number_rounds_to_the_nearest_step(bar, code):
    assert fva.encode("etcs", "TR1", {"brake_pressure": bar}, bit_order="msb")[2] == code


PACKETS = [(profile, packet) for profile in PROFILES for packet in PROFILES[profile].packets]


@given(st.sampled_from(PACKETS), st.sampled_from(["msb", "lsb"]), st.data())
def test_any_bytes_decode_and_each_valid_signal_survives_encoding(case, order, data):
    profile, packet = case
    values = fva.decode(
        profile, packet.name, data.draw(st.binary(min_size=packet.size, max_size=packet.size)), bit_order=order
    )
    for name, value in values.items():
        if not isinstance(value, Invalid) and (name, value) != ("speed", 1179.648):  # only reverse goes that fast
            encoded = fva.encode(profile, packet.name, {name: value}, bit_order=order)
            again = fva.decode(profile, packet.name, encoded, bit_order=order)[name]
            assert again == value or name == "new_traction_system"


@pytest.mark.parametrize(("profile", "packet"), PACKETS, ids=lambda case: getattr(case, "name", case))
def test_fields_of_a_table_do_not_overlap(profile, packet):
    bits = [8 * field.at + field.bit + n for field in packet.fields for n in range(field.width)]
    assert len(set(bits)) == len(bits)
    assert max(bits) < 8 * packet.size
