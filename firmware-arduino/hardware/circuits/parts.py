"""Every part that the benches use. Ratings are the data sheets' absolute maximums."""

from dataclasses import replace

from tools.part import Clamp, Part, Pin, Role, Symbol, Window

SOIC_8 = "Package_SO:SOIC-8_3.9x4.9mm_P1.27mm"
ENDS = (Pin("1", "1"),), (Pin("2", "2"),)
ROLES: dict[str, Role] = {"": "passive", "i": "input", "o": "output", "c": "open_collector", "b": "bidirectional", "p": "power_in", "P": "power_out"}


def pins(text: str, first: int = 1) -> tuple[Pin, ...]:
    """Each word is NAME[:ROLE[:NUMBER]], with a ? in front if the pin may be left open."""
    words = ((word.lstrip("?") + "::").split(":") + [word] for word in text.split())
    return tuple(Pin(w[2] or str(n), w[0], ROLES[w[1]], w[-1].startswith("?")) for n, w in enumerate(words, first))


def header(count: int) -> str:
    return f"Connector_PinHeader_2.54mm:PinHeader_1x{count:02}_P2.54mm_Vertical"


def module(prefix: str, value: str, order: str, euros: float, left: str, right: str, model: str) -> Part:
    """Something that is bought whole. On a board it is a header."""
    on_left = pins(left)
    on_right = pins(right, len(on_left) + 1)
    return Part(prefix, value, order, euros, header(len(on_left + on_right)), "box", on_left, on_right, model)


def chip(value: str, order: str, euros: float, footprint: str, left: str, right: str, model: str) -> Part:
    return Part("U", value, order, euros, footprint, "box", pins(left), pins(right), model)


def wired(prefix: str, symbol: Symbol, value: str, order: str, euros: float, model: str) -> Part:
    """A part with two pins that is not on the board."""
    return Part(prefix, value, order, euros, header(2), symbol, *ENDS, model)


def resistor(code: str, tolerance: str = "1%", watts: float = 0.125) -> Part:
    """`code` is as on a schematic, such as 100R or 4K7."""
    letter = next(c for c in code if c in "RKM")
    ohms = float(code.replace(letter, ".")) * {"R": 1, "K": 1e3, "M": 1e6}[letter]
    size, footprint = ("0805", "R_0805_2012Metric") if watts <= 0.125 else ("2512", "R_2512_6332Metric")
    digits = f"{ohms:.2e}"
    order, euros = {
        "1%": (f"Yageo RC{size}F{'R' if size == '0805' else 'K'}-07{code}L", 0.05),
        "0.1%": (f"Yageo RT0805BRD07{code}L", 0.3),
        "0.01%": (f"Vishay PLT0805Z{digits[0]}{digits[2:4]}{int(digits[5:]) - 2}LBTS", 6.0),
    }[tolerance]
    value = f"{ohms / 1e6:g}M" if letter == "M" else f"{ohms / 1e3:g}k" if letter == "K" else f"{ohms:g}Ω"
    value += ("" if tolerance == "1%" else f" {tolerance}") + ("" if size == "0805" else f" {watts:g}W")
    most_v = (watts * ohms) ** 0.5
    rating = Window("1", "2", -most_v, most_v)
    return Part("R", value, order, euros, f"Resistor_SMD:{footprint}", "resistor", *ENDS, f"res r={ohms:g}", ratings=(rating,))


def capacitor(value: str, order: str, euros: float, farads: float, footprint: str = "C_0805_2012Metric") -> Part:
    return Part("C", value, order, euros, f"Capacitor_SMD:{footprint}", "capacitor", *ENDS, f"cap c={farads:g}")


def diode(value: str, order: str, euros: float, footprint: str, model: str, volts: float) -> Part:
    return Part("D", value, order, euros, footprint, "diode", pins("A::2"), pins("K::1"), model, ratings=(Window("A", "K", -volts, 1),))


def fuse(value: str, order: str, euros: float, ohms: float) -> Part:
    return wired("F", "fuse", value, order, euros, f"res r={ohms}")


def mains_supply(value: str, order: str, euros: float, volts: float) -> Part:
    return module("PS", value, order, euros, "", "+V:P -V:P", f"rail volts={volts}")


C100P = capacitor("100p", "Kemet C0805C101J5GACTU", 0.1, 100e-12)
C2N2 = capacitor("2.2n", "Kemet C0805C222J5GACTU", 0.2, 2.2e-9)
C10N = capacitor("10n 1%", "Kemet C0805C103F5GACTU", 1, 10e-9)
C100N = capacitor("100n", "Kemet C0805C104K5RACTU", 0.05, 100e-9)
C100N_STABLE = capacitor("100n C0G", "Murata GRM31C5C1H104JA01L", 0.5, 100e-9, "C_1206_3216Metric")
C10U = capacitor("10µ", "Murata GRM31CR61H106KA12L", 0.4, 10e-6, "C_1206_3216Metric")

BAT54 = diode("BAT54", "Diodes BAT54WS-7-F", 0.1, "Diode_SMD:D_SOD-323", "bat54", 30)
B540C = diode("B540C", "Diodes B540C-13-F", 0.5, "Diode_SMD:D_SMC", "schottky", 40)
BLOCKING_DIODE = diode("MBR4045PT", "Vishay MBR4045PT, both halves, on a 5 K/W heat sink", 8, header(2), "schottky size=8", 45)
ZENER_5V1 = replace(diode("5.1V", "Nexperia BZT52H-C5V1", 0.1, "Diode_SMD:D_SOD-123F", "zener", 6), symbol="zener")

LEAD_FUSE = fuse("100mA", "Littelfuse 0217.100MXP, in an in-line holder", 2, 5)
FUSE_3A = fuse("3A", "Littelfuse 0287003.PXCN, in a holder", 3, 0.03)
FUSE_7A = fuse("7.5A", "Littelfuse 028707.5PXCN, in a holder", 3, 0.01)
FUSE_40A = fuse("40A", "Littelfuse 0498040.M, in a holder", 12, 0.0014)
LINK = wired("W", "resistor", "wire link", "a wire", 0, "res r=0.001")
STOP_CONTACT = wired("S", "break", "emergency stop", "Schneider XB5AS8444: one button has both contacts", 22, "contact")
BALLAST = wired("R", "resistor", "0.47Ω 10W", "Arcol HS10 R47 J", 3, "res r=0.47")
EMITTER_RESISTOR = wired("R", "resistor", "0.33Ω 25W", "Arcol HS25 R33 F", 4, "res r=0.33")
SHUNT = wired("R", "resistor", "2.5mΩ shunt", "Riedon RSA-40-100 (40 A, 100 mV)", 25, "res r=0.0025")
EXCITER_SHUNT = Part("R", "50mΩ 1W", "Vishay WSL2512R0500FEA", 1, "Resistor_SMD:R_2512_6332Metric", "resistor", *ENDS, "res r=0.05")
TRIMMER = Part("RV", "10k trimmer", "Bourns 3296W-1-103LF", 2.5, "Potentiometer_THT:Potentiometer_Bourns_3296W_Vertical", "box", pins("CW::3 CCW::1"), pins("W::2"), "trimmer")

SUPPLY_24V = mains_supply("24 V, 3.2 A", "Mean Well RS-75-24", 20, 24)
SUPPLY_12V = mains_supply("12 V, 8.5 A", "Mean Well LRS-100-12", 18, 12)
SUPPLY_5V = mains_supply("5 V, 5 A", "Mean Well RS-25-5", 11, 5)
CONVERTER_24V = module("PS", "12 V to 24 V", "Traco TMR 1-1215", 11, "+IN:p -IN:p", "+V:P -V:P", "converter volts=24")
CONVERTER_5V = module("PS", "12 V to 5 V", "Traco TMR 1-1211", 11, "+IN:p -IN:p", "+V:P -V:P", "converter volts=5")

NANO = replace(
    chip(
        "Arduino Nano", "Arduino A000005, on a USB isolator such as Adafruit 2107", 55, "Module:Arduino_Nano",
        "5V:p:27 GND:p:4 GND2:p:29 ?A0:i:19 ?A1:i:20 ?A2:b:21 ?A3:b:22 A4:b:23 A5:b:24 ?A6:i:25 ?A7:i:26",
        "D2:b:5 " + " ".join(f"?D{n}:o:{n + 3}" for n in range(3, 13)), "nano",
    ),
    prefix="A", supply=Window("5V", "GND", 4.5, 5.5), ratings=(Window("5V", "GND", -0.5, 6),),
    clamp=Clamp(("A0", "A1", "A6", "A7"), "GND", "5V", 0.001),
)  # fmt: skip
ADS1115 = replace(
    module("A", "ADS1115 module", "Adafruit 1085", 15, "A0:i A1:i A2:i A3:i", "VDD:p GND:p SCL:i SDA:b ADDR:i", "ads1115"),
    supply=Window("VDD", "GND", 2, 5.5), ratings=(Window("VDD", "GND", -0.3, 7),),
    # It survives 10 mA, but a current in one input's diode disturbs the other inputs.
    clamp=Clamp(("A0", "A1", "A2", "A3"), "GND", "VDD", 0.0001),
)  # fmt: skip
MCP4725_A1 = replace(
    module("A", "MCP4725A1 module", "Adafruit 935, with its I2C pull-ups cut", 5, "VDD:p GND:p SCL:i SDA:b A0:i", "OUT:o", "mcp4725"),
    supply=Window("VDD", "GND", 2.7, 5.5), ratings=(Window("VDD", "GND", -0.3, 6.5),),
)  # fmt: skip
MCP4725_A0 = replace(MCP4725_A1, value="MCP4725A0 module", order="SparkFun BOB-12918, with its I2C pull-ups cut")
ACS712 = replace(
    module("A", "ACS712-30A module", "Allegro ACS712ELCTR-30A-T on a module, with 100 nF on FILTER", 5, "IP+ VCC:p GND:p", "IP- OUT:o", "acs712"),
    supply=Window("VCC", "GND", 4.5, 5.5),
)  # fmt: skip
TMP36 = replace(
    module("U", "TMP36 probe", "Analog Devices TMP36GT9Z, sealed against acid", 2, "+VS:p GND:p", "OUT:o", "tmp36"),
    supply=Window("+VS", "GND", 2.7, 5.5), ratings=(Window("+VS", "GND", -0.3, 7),),
)  # fmt: skip
RELAY_DRIVER = module("A", "ULN2003 module", "TI ULN2003AN, on a stepper driver module", 2, "IN1:i IN2:i IN3:i GND:p", "OUT1:c OUT2:c OUT3:c COM", "uln2003")
RELAY = module("K", "24 V relay", "Finder 66.82.9.024.0000", 14, "A1 11 21", "A2 14 22", "relay")
ISOLATOR = module("A", "signal isolator", "Phoenix Contact MINI MCR-2-UI-UI, 2902037", 190, "IN+:i IN-:i PWR+:p PWR-:p", "OUT+:o OUT-", "isolator")
ANALOG_SUPPLY = module("X", "supply, 15 A", "TDK-Lambda ZUP20-20, or any with analog programming", 1100, "PROG:i COM ON ON-COM", "+ -", "analog_supply")
ANALOG_LOAD = module("X", "load, 30 A", "GW Instek PEL-3111, or any with analog programming", 2500, "PROG:i COM ON ON-COM", "+ -", "analog_load")
DIGITAL_SUPPLY = module("X", "bought supply", "Riden RD6018, with its own mains supply", 160, "", "+ -", "digital_supply")
DIGITAL_LOAD = module("X", "bought load", "Korad KEL103", 280, "", "+ -", "digital_load")
POWER_POSTS = module("J", "battery posts", "ring terminals on 6 mm² wire", 10, "+ -", "", "")
CAPACITOR_CLIPS = module("J", "capacitor", "two Kelvin clips", 10, "+ SENSE+ SENSE- -", "", "")
SENSE_CLIPS = module("J", "sense clips", "nine clips on twisted wire", 15, "", "POSITIVE TAP6 TAP5 TAP4 TAP3 TAP2 TAP1 NEGATIVE ROD", "")

OPA192 = Part(
    "U", "OPA192", "TI OPA192IDR", 2.5, SOIC_8, "amplifier", pins("+:i:3 -:i:2 V+:p:7 V-:p:4"), pins("OUT:o:6"), "opa192",
    Window("V+", "V-", 4.5, 36), (Window("V+", "V-", -0.7, 40),), Clamp(("+", "-"), "V-", "V+", 0.01),
)  # fmt: skip
LM321 = Part(
    "U", "LM321", "TI LM321MF, one half of an LM358", 0.7, "Package_TO_SOT_SMD:SOT-23-5", "amplifier", pins("+:i:1 -:i:3 V+:p:5 V-:p:2"), pins("OUT:o:4"), "lm321",
    Window("V+", "V-", 3, 30), (Window("+", "V-", -0.3, 32), Window("-", "V-", -0.3, 32)),
)  # fmt: skip
INA137 = replace(
    chip("INA137", "TI INA137UA", 3.5, SOIC_8, "+IN:i:3 -IN:i:2 REF:i:1 V-:p:4", "OUT:o:6 SENSE:i:5 V+:p:7", "ina137"),
    supply=Window("V+", "V-", 8, 36), ratings=(Window("+IN", "REF", -80, 80), Window("-IN", "REF", -80, 80)),
)  # fmt: skip
INA821 = replace(
    chip("INA821", "TI INA821ID", 5, SOIC_8, "+IN:i:4 ?RG1::2 ?RG2::3 -IN:i:1", "OUT:o:7 REF:i:6 V+:p:8 V-:p:5", "ina821"),
    supply=Window("V+", "V-", 4.5, 36), ratings=(Window("+IN", "V-", -40, 40), Window("-IN", "V-", -40, 40)),
)  # fmt: skip
INA240 = replace(
    chip("INA240A1", "TI INA240A1D", 3, SOIC_8, "IN+:i:8 IN-:i:1 GND:p:2", "OUT:o:5 REF1:i:7 REF2:i:3 VS:p:6", "ina240"),
    supply=Window("VS", "GND", 2.7, 5.5), ratings=(Window("IN+", "GND", -6, 90), Window("IN-", "GND", -6, 90), Window("VS", "GND", -0.3, 6)),
    clamp=Clamp(("REF1", "REF2"), "GND", "VS", 0.005),
)  # fmt: skip
OPA548 = replace(
    chip("OPA548", "TI OPA548T, insulated, on a 1 K/W heat sink", 30, "Package_TO_SOT_THT:TO-220-7_P2.54x3.7mm_StaggerOdd_Lead3.8mm_Vertical", "+IN:i:1 -IN:i:2 E/S:i:7", "OUT:o:6 V+:p:5 ILIM::3 V-:p:4", "opa548"),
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
    chip("REF5050", "TI REF5050ID", 8, SOIC_8, "VIN:p:2 GND:p:4", "OUT:P:6 NR::5", "ref5050"),
    supply=Window("VIN", "GND", 5.2, 18), ratings=(Window("VIN", "GND", -0.3, 18),),
)  # fmt: skip
L78L12 = replace(chip("78L12", "ST L78L12ACZ", 0.4, "Package_TO_SOT_THT:TO-92_Inline", "IN:p:3 GND:p:2", "OUT:P:1", "l78l12"), supply=Window("IN", "GND", 14.5, 30))
PHOTOMOS = chip("AQY212 PhotoMOS", "Panasonic AQY212EH", 2, "Package_DIP:DIP-4_W7.62mm", "LED+::1 LED-::2", "NO1::4 NO2::3", "photomos")
TIP142 = replace(chip("TIP142", "ST TIP142, insulated, on a 0.7 K/W heat sink", 25, "Package_TO_SOT_THT:TO-247-3_Vertical", "B::1", "C::2 E::3", "tip142"), prefix="Q", ratings=(Window("B", "E", -5, 3),))
