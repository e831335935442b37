"""Every part that the benches use. Ratings are the data sheets' absolute maximums."""

from dataclasses import replace

from tools.part import Clamp, Part, Pin, Role, Symbol, Window

SOIC_8, SOIC_14 = "Package_SO:SOIC-8_3.9x4.9mm_P1.27mm", "Package_SO:SOIC-14_3.9x8.7mm_P1.27mm"
SOT_23, SMA = "Package_TO_SOT_SMD:SOT-23", "Diode_SMD:D_SMA"
ENDS = (Pin("1", "1"),), (Pin("2", "2"),)
ROLES: dict[str, Role] = {"": "passive", "i": "input", "o": "output", "c": "open_collector", "b": "bidirectional", "p": "power_in", "P": "power_out"}


def pins(text: str, first: int = 1) -> tuple[Pin, ...]:
    """Each word is NAME[:ROLE[:NUMBER]], with a ? in front if the pin may be left open."""
    words = ((word.lstrip("?") + "::").split(":") + [word] for word in text.split())
    return tuple(Pin(w[2] or str(n), w[0], ROLES[w[1]], w[-1].startswith("?")) for n, w in enumerate(words, first))


def chip(value: str, order: str, euros: float, footprint: str, left: str, right: str, model: str, prefix: str = "U") -> Part:
    return Part(prefix, value, order, euros, footprint, "box", pins(left), pins(right, len(pins(left)) + 1), model)


def module(prefix: str, value: str, order: str, euros: float, left: str, right: str, model: str) -> Part:
    return chip(value, order, euros, "", left, right, model, prefix)


def wired(prefix: str, symbol: Symbol, value: str, order: str, euros: float, model: str) -> Part:
    return Part(prefix, value, order, euros, "", symbol, *ENDS, model)


def resistor(code: str, tolerance: str = "1%", watts: float = 0.125) -> Part:
    """`code` is as on a schematic, such as 100R or 4K7."""
    letter = next(c for c in code if c in "RKM")
    ohms = float(code.replace(letter, ".")) * {"R": 1, "K": 1e3, "M": 1e6}[letter]
    digits, power = f"{ohms:.2e}".replace(".", "").split("e")
    number = digits + "KJ012345"[int(power)]
    order, euros = {
        "1%": (f"Uni-Royal 0805W8F{number}T5E" if watts < 1 else f"Uni-Royal 25121WF{number}T4E", 0.02),
        "0.1%": (f"Yageo RT0805BRD07{code}L", 0.1),
        "0.1% 10ppm": (f"Yageo RT0805BRB07{code}L", 0.5),
    }[tolerance]
    value = f"{ohms / 1e6:g}M" if letter == "M" else f"{ohms / 1e3:g}k" if letter == "K" else f"{ohms:g}Ω"
    value += ("" if tolerance == "1%" else f" {tolerance}") + ("" if watts < 1 else " 1W")
    footprint, most_v = "R_0805_2012Metric" if watts < 1 else "R_2512_6332Metric", (watts * ohms) ** 0.5
    model = f"res r={ohms:g} tolerance={float(tolerance.split('%')[0]) / 100:g}"
    return Part("R", value, order, euros, f"Resistor_SMD:{footprint}", "resistor", *ENDS, model, ratings=(Window("1", "2", -most_v, most_v),))


def array(code: str, number: str) -> Part:
    one = resistor(code, watts=0.0625)
    model, units = one.model.replace("=0.01", "=0.05"), ("1 8", "2 7", "3 6", "4 5")
    return replace(one, prefix="RN", order=f"Uni-Royal 4D03WGJ{number}T5E", footprint="Resistor_SMD:R_Array_Convex_4x0603", model=model, units=units)


def capacitor(value: str, order: str, euros: float, model: str, footprint: str = "C_0805_2012Metric") -> Part:
    return Part("C", value, order, euros, f"Capacitor_SMD:{footprint}", "capacitor", *ENDS, model)


def diode(value: str, order: str, euros: float, footprint: str, model: str, volts: float, symbol: Symbol = "diode") -> Part:
    return Part("D", value, order, euros, footprint, symbol, pins("A::2"), pins("K::1"), model, ratings=(Window("A", "K", -volts, 3),))


def fuse(value: str, order: str, euros: float, ohms: float) -> Part:
    return wired("F", "fuse", value, order, euros, f"res r={ohms}")


def terminals(value: str, ways: int) -> Part:
    """A header for a plug with screws. No two on the board have the same number of ways."""
    footprint = f"Connector_Phoenix_MC:PhoenixContact_MC_1,5_{ways}-G-3.81_1x{ways:02}_P3.81mm_Horizontal"
    return chip(value, f"Phoenix Contact MC 1,5/{ways}-G-3,81", 0.3 * ways, footprint, "", " ".join(map(str, range(1, ways + 1))), "", "J")


def amplifier(value: str, order: str, euros: float, footprint: str, model: str, volts: float, *units: str) -> Part:
    """Each unit is the pads of +, -, V+, V- and the output."""
    numbered = pins("+:i:{} -:i:{} V+:p:{} V-:p:{} OUT:o:{}".format(*units[0].split()))
    limits = Window("V+", "V-", 4.5, volts), (Window("V+", "V-", -0.7, 1.1 * volts),), Clamp(("+", "-"), "V-", "V+", 0.01)
    return Part("U", value, order, euros, footprint, "amplifier", numbered[:4], numbered[4:], model, *limits, units if len(units) > 1 else ())


C2N2 = capacitor("2.2n", "Kemet C0805C222J5GACTU", 0.1, "cap c=2.2n tolerance=0.05")
C10N = capacitor("10n 1%", "Kemet C0805C103F5GACTU", 1, "cap c=10n tolerance=0.01")
C100N = capacitor("100n", "Yageo CC0805KRX7R9BB104", 0.02, "cap c=100n")
C100N_STABLE = capacitor("100n C0G", "Murata GRM31C5C1H104JA01L", 0.3, "cap c=100n tolerance=0.05", "C_1206_3216Metric")
C10U = capacitor("10µ", "Samsung CL31A106KBHNNNE", 0.1, "cap c=10u", "C_1206_3216Metric")
C220U = replace(capacitor("220µ 35V", "Honor RVT1V221M0810", 0.2, "electrolytic c=220u", "CP_Elec_8x10"), ratings=(Window("1", "2", -1, 35),))
ARRAY_4K7, ARRAY_6K8, ARRAY_10K = array("4K7", "0472"), array("6K8", "0682"), array("10K", "0103")

BAT54S = replace(diode("BAT54S", "Nexperia BAT54S,215", 0.05, SOT_23, "bat54", 30), units=("3 2", "1 3"))
SS54 = diode("SS54", "MDD SS54", 0.1, SMA, "schottky", 40)
SUPPRESSOR_26V = diode("SMAJ26A", "Littelfuse SMAJ26A", 0.1, SMA, "suppressor volts=29", 29, "zener")
SUPPRESSOR_36V = diode("SMAJ36A", "Littelfuse SMAJ36A", 0.1, SMA, "suppressor volts=40", 40, "zener")
LED = diode("green", "Kento KT-0805G", 0.02, "LED_SMD:LED_0805_2012Metric", "lamp", 5)
BLOCKING_DIODE = diode("MBR4045PT", "Vishay MBR4045PT, both halves, on a 5 K/W heat sink", 8, "", "schottky size=8", 45)

INPUT_FUSE = replace(fuse("4A", "Littelfuse 0451004.MRL", 0.5, 0.02), footprint="Fuse:Fuse_Littelfuse-NANO2-451_453")
LEAD_FUSE = fuse("100mA", "Littelfuse 0217.100MXP, in an in-line holder", 2, 5)
FUSE_3A = fuse("3A", "Littelfuse 0287003.PXCN, in an in-line holder", 3, 0.03)
FUSE_7A = fuse("7.5A", "Littelfuse 028707.5PXCN, in a holder", 3, 0.01)
FUSE_30A = fuse("30A", "Littelfuse 0498030.M, in a holder", 12, 0.002)
STAR = Part("R", "0Ω", "Uni-Royal 1206W4F0000T5E", 0.02, "Resistor_SMD:R_1206_3216Metric", "resistor", *ENDS, "res r=0.05")
BALLAST = Part("R", "0.47Ω 2W", "Bourns CRM2512-FX-R470ELF", 0.4, "Resistor_SMD:R_2512_6332Metric", "resistor", *ENDS, "res r=0.47")
EMITTER_RESISTOR = wired("R", "resistor", "0.33Ω 25W", "Arcol HS25 R33 F", 4, "res r=0.33")
COLLECTOR_RESISTOR = wired("R", "resistor", "0.68Ω 50W", "Arcol HS50 R68 J, on its own 3 K/W heat sink", 10, "res r=0.68")
SHUNT = wired("R", "resistor", "2.5mΩ shunt", "Riedon RSA-40-100 (40 A, 100 mV)", 25, "res r=0.0025")
# Each end of the resistor lies on two pads, so that the sense traces carry no current.
EXCITER_SHUNT = chip("50mΩ", "Vishay WSL2512R0500FEA", 0.3, "Resistor_SMD:R_Shunt_Vishay_WSK2512_6332Metric_T1.19mm", "I+::1 S+::2", "I-::4 S-::3", "shunt r=0.05 tolerance=0.01", "R")
TRIMMER = chip("10k", "Bourns 3296W-1-103LF", 1.5, "Potentiometer_THT:Potentiometer_Bourns_3296W_Vertical", "CW::3 CCW::1", "W::2", "trimmer", "RV")

SUPPLY_24V = module("PS", "24 V, 2.5 A", "Mean Well GSM60B24-P1J, a plug-in supply of class II, with its mains lead", 28, "", "+V:P -V:P", "rail volts=24 ohms=0.3")
SUPPLY_12V = module("PS", "12 V, 6.7 A", "Mean Well GSM90B12-P1M, a plug-in supply of class II, with its mains lead", 40, "", "+V:P -V:P", "rail volts=12 ohms=0.05")
USB = module("PS", "USB isolator", "Adafruit 2107, with two cables", 40, "", "+V:P -V:p", "usb")
CONVERTER_24V = module("PS", "12 V to 24 V", "Traco TMR 1-1215", 11, "+IN:p -IN:p", "+V:P -V:P", "converter volts=24")
CONVERTER_5V = module("PS", "12 V to 5 V", "Traco TMR 1-1211", 11, "+IN:p -IN:p", "+V:P -V:P", "converter volts=5")
POWER_CONVERTER = chip("24 V to 5 V, 4 A", "YLPTEC URB2405YMD-20WR3", 8, "plante:Converter_1x1in", "+IN:p:3 -IN:p:2", "+V:P:4 -V:P:6", "converter volts=5 from=24", "PS")
JACK = chip("24 V", "CUI PJ-102AH", 1, "Connector_BarrelJack:BarrelJack_CUI_PJ-102AH_Horizontal", "", "centre::1 sleeve::2,3", "", "J")
EXCITER_TERMINALS = chip("EXCITER", "Phoenix Contact MSTBA 2,5/2-G-5,08", 0.6, "Connector_Phoenix_MSTB:PhoenixContact_MSTBA_2,5_2-G-5,08_1x02_P5.08mm_Horizontal", "", "1 2", "", "J")

STOP_BUTTON = replace(
    module("S", "emergency stop", "Schneider XB5AS8444, with two normally closed contacts", 22, "11 21", "12 22", "button"), least_load=(5, 0.001),
)  # fmt: skip
# Its data sheet also asks for 1 W, which is 45 mA at the lowest voltage of the rail.
POWER_RELAY = replace(module("K", "30 A relay", "Finder 66.82.9.024.0000", 14, "A1 11 21", "A2 14 22", "relay coil=340"), least_load=(10, 0.045))
SMALL_RELAY = replace(
    chip("8 A relay", "Omron G2RL-2 DC24", 2, "Relay_THT:Relay_DPDT_Omron_G2RL", "A1::1 11::6 21::3", "A2::8 14::5 22::2", "relay coil=1440", "K"),
    least_load=(10, 0.04),
)  # fmt: skip
NANO = replace(
    chip(
        "Arduino Nano", "Arduino A000005", 25, "Module:Arduino_Nano",
        "?VIN:p:30 5V:b:27 GND:p:4,29 ?A0:i:19 ?A1:i:20 ?A2:b:21 ?A3:b:22 A4:b:23 A5:b:24 ?A6:i:25 ?A7:i:26",
        "D2:b:5 " + " ".join(f"?D{n}:o:{n + 3}" for n in range(3, 13)) + " USB:p:-", "nano", "A",
    ),
    supply=Window("5V", "GND", 4.5, 5.5), ratings=(Window("5V", "GND", -0.5, 6), Window("VIN", "GND", -1, 15)),
    clamp=Clamp(("A0", "A1", "A6", "A7"), "GND", "5V", 0.001),
)  # fmt: skip
ADS1115 = replace(
    chip("ADS1115", "TI ADS1115IDGSR", 2, "Package_SO:TSSOP-10_3x3mm_P0.5mm", "A0:i:4 A1:i:5 A2:i:6 A3:i:7", "VDD:p:8 GND:p:3 SCL:i:10 SDA:b:9 ADDR:i:1", "ads1115"),
    supply=Window("VDD", "GND", 2, 5.5), ratings=(Window("VDD", "GND", -0.3, 7),),
    # It survives 10 mA, but a current in one input's diode disturbs the other inputs.
    clamp=Clamp(("A0", "A1", "A2", "A3"), "GND", "VDD", 0.0001),
)  # fmt: skip
MCP4725 = replace(
    chip("MCP4725A0", "Microchip MCP4725A0T-E/CH", 1.2, "Package_TO_SOT_SMD:SOT-23-6", "VDD:p:3 GND:p:2 SCL:i:5 SDA:b:4 A0:i:6", "OUT:o:1", "mcp4725"),
    supply=Window("VDD", "GND", 2.7, 5.5), ratings=(Window("VDD", "GND", -0.3, 6.5),),
)  # fmt: skip
MCP4725_MODULE = replace(MCP4725, prefix="A", value="MCP4725A1 module", order="Adafruit 935, with its I2C pull-ups cut", euros=5, footprint="")
ACS712 = replace(
    module("A", "ACS712-30A module", "Allegro ACS712ELCTR-30A-T on a module, with 100 nF on FILTER", 5, "IP+ VCC:p GND:p", "IP- OUT:o", "acs712"),
    supply=Window("VCC", "GND", 4.5, 5.5),
)  # fmt: skip
TMP36 = replace(
    module("U", "TMP36 probe", "Analog Devices TMP36GT9Z, sealed against acid", 2, "+VS:p GND:p", "OUT:o", "tmp36"),
    supply=Window("+VS", "GND", 2.7, 5.5), ratings=(Window("+VS", "GND", -0.3, 7),),
)  # fmt: skip
PROBE_CAPACITOR = wired("C", "capacitor", "100n", "Kemet C320C104K5R5TA, on the probe's legs", 0.2, "cap c=100n")
ULN2003 = replace(
    chip(
        "ULN2003", "TI ULN2003ADR", 0.3, "Package_SO:SOIC-16_3.9x9.9mm_P1.27mm",
        "IN1:i IN2:i IN3:i IN4:i IN5:i GND:p:8", "OUT1:c:16 OUT2:c:15 OUT3:c:14 OUT4:c:13 OUT5:c:12 COM::9", "uln2003",
    ),
    ratings=(Window("IN4", "GND", -0.7, 30), Window("IN5", "GND", -0.7, 30), Window("COM", "GND", -0.7, 50)),
)  # fmt: skip
ISOLATOR = module("A", "signal isolator", "Phoenix Contact MINI MCR-2-UI-UI, 2902037", 190, "IN+:i IN-:i PWR+:p PWR-:p", "OUT+:o OUT-", "isolator")
ANALOG_SUPPLY = module("X", "supply, 15 A", "any with analog programming", 1100, "PROG:i COM ON ON-COM", "+ -", "analog_supply")
ANALOG_LOAD = module("X", "load, 30 A", "any with analog programming", 2500, "PROG:i COM ON ON-COM", "+ -", "analog_load")
DIGITAL_SUPPLY = module("X", "bought supply", "Riden RD6018, in its case with its own mains supply", 160, "", "+ -", "digital_supply")
DIGITAL_LOAD = module("X", "bought load", "Korad KEL103", 280, "", "+ -", "digital_load")
POWER_POSTS = module("J", "battery posts", "ring terminals on 6 mm² wire", 10, "+ -", "", "")
CAPACITOR_CLIPS = module("J", "capacitor", "two Kelvin clips", 10, "+ SENSE+ SENSE- -", "", "")
SENSE_CLIPS = module("J", "sense clips", "ten clips and a cadmium rod, on twisted wire", 30, "", "POSITIVE TAP6 TAP5 TAP4 TAP3 TAP2 TAP1 NEGATIVE CD_HIGH CD_LOW ROD", "")

OPA197 = amplifier("OPA197", "TI OPA197IDR", 1, SOIC_8, "opa197", 36, "3 2 7 4 6")
OPA4197 = amplifier("OPA4197", "TI OPA4197IDR", 3, SOIC_14, "opa197", 36, "3 2 4 11 1", "5 6 4 11 7", "10 9 4 11 8", "12 13 4 11 14")
OPA2388 = amplifier("OPA2388", "TI OPA2388IDR", 2, SOIC_8, "opa388", 5.5, "3 2 8 4 1", "5 6 8 4 7")
LM321 = replace(
    amplifier("LM321", "TI LM321MF, one half of an LM358", 0.7, "Package_TO_SOT_SMD:SOT-23-5", "lm321", 30, "1 3 5 2 4"),
    ratings=(Window("+", "V-", -0.3, 32), Window("-", "V-", -0.3, 32)), clamp=None,
)  # fmt: skip
INA2137 = replace(
    chip("INA2137", "TI INA2137UA", 7, SOIC_14, "+IN:i -IN:i REF:i V-:p", "OUT:o SENSE:i V+:p", "ina137"), units=("3 2 14 4 13 12 11", "5 6 8 4 9 10 11"),
    supply=Window("V+", "V-", 8, 36), ratings=(Window("+IN", "REF", -80, 80), Window("-IN", "REF", -80, 80)),
)  # fmt: skip
INA821 = replace(
    chip("INA821", "TI INA821IDR", 4, SOIC_8, "+IN:i:4 ?RG1::3 ?RG2::2 -IN:i:1", "OUT:o:7 REF:i:6 V+:p:8 V-:p:5", "ina821"),
    supply=Window("V+", "V-", 4.5, 36), ratings=(Window("+IN", "V-", -40, 40), Window("-IN", "V-", -40, 40)),
)  # fmt: skip
INA240 = replace(
    chip("INA240A1", "TI INA240A1DR", 2, SOIC_8, "IN+:i:8 IN-:i:1 GND:p:2", "OUT:o:5 REF1:i:7 REF2:i:3 VS:p:6", "ina240"),
    supply=Window("VS", "GND", 2.7, 5.5), ratings=(Window("IN+", "GND", -6, 90), Window("IN-", "GND", -6, 90), Window("VS", "GND", -0.3, 6)),
    clamp=Clamp(("REF1", "REF2"), "GND", "VS", 0.005),
)  # fmt: skip
OPA548 = replace(
    chip("OPA548", "TI OPA548T", 15, "Package_TO_SOT_THT:TO-220-7_P2.54x3.7mm_StaggerOdd_Lead3.8mm_Vertical", "+IN:i:1 -IN:i:2 E/S:i:7", "OUT:o:6 V+:p:5 ILIM::3 V-:p:4", "opa548"),
    supply=Window("V+", "V-", 8, 60), ratings=(Window("E/S", "V-", -0.3, 60),), clamp=Clamp(("+IN", "-IN"), "V-", "V+", 0.005),
)  # fmt: skip
DG407 = replace(
    chip(
        "DG407", "Vishay DG407DW-E3", 9, "Package_SO:SOIC-28W_7.5x17.9mm_P1.27mm",
        " ".join([f"S{n}a::{18 + n}" for n in range(1, 9)] + [f"S{n}b::{12 - n}" for n in range(1, 9)]),
        "Da::28 Db::2 A0:i:17 A1:i:16 A2:i:15 EN:i:18 V+:p:1 GND:p:12 V-:p:27", "dg407",
    ),
    supply=Window("V+", "V-", 10, 40), clamp=Clamp(("A0", "A1", "A2", "EN", "S1a", "S1b"), "V-", "V+", 0.02),
)  # fmt: skip
REF5050 = replace(
    chip("REF5050", "TI REF5050AIDR", 1.5, SOIC_8, "VIN:p:2 GND:p:4", "OUT:P:6 NR::5", "ref5050"),
    supply=Window("VIN", "GND", 5.2, 18), ratings=(Window("VIN", "GND", -0.3, 18),),
)  # fmt: skip
L78M12 = replace(chip("78M12", "ST L78M12CDT-TR", 0.4, "Package_TO_SOT_SMD:TO-252-2", "IN:p:1 GND:p:2", "OUT:P:3", "regulator volts=12 dropout=2"), supply=Window("IN", "GND", 14.5, 30))
LP2985 = replace(
    chip("LP2985-50", "TI LP2985-50DBVR", 0.4, "Package_TO_SOT_SMD:SOT-23-5", "IN:p:1,3 GND:p:2", "OUT:P:5", "regulator volts=5 dropout=0.1"), supply=Window("IN", "GND", 6, 16),
)  # fmt: skip
PNP = replace(chip("MMBT3906", "onsemi MMBT3906LT1G", 0.05, SOT_23, "E::2 B::1", "C::3", "pnp", "Q"), ratings=(Window("B", "E", -1, 5),))
PHOTOMOS = chip("AQY212 PhotoMOS", "Panasonic AQY212EH", 2, "Package_DIP:DIP-4_W7.62mm", "LED+::1 LED-::2", "NO1::4 NO2::3", "photomos")
TIP142 = replace(chip("TIP142", "ST TIP142, insulated, on a 0.7 K/W heat sink", 25, "Package_TO_SOT_THT:TO-247-3_Vertical", "B::1", "C::2 E::3", "tip142", "Q"), ratings=(Window("B", "E", -5, 3),))
