"""Other people's clients against `plante sim`. They prove the syntax, and not the stops or the timing."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from daqmon.instrument import HP34970A
from instro.eload.drivers.rigol_dl30xx import RigolDL30xx
from instro.psu.drivers.ea_psb10000 import EAPSB10000Visa
from kelctl import BattList, KELSerial
from rd6006 import RD6006

SETTLE_S = 2.5


class Served:
    """One simulated instrument on a 6 V battery, and the truth that the simulator traces."""

    def __init__(self, address: str, trace: Path) -> None:
        self.address, self.trace = address, trace

    def visa(self) -> str:
        host, port = self.address.split(":")
        return f"TCPIP0::{host}::{port}::SOCKET"

    def truth(self) -> tuple[float, float]:
        _, amps, volts = self.trace.read_text().splitlines()[-2].split(",")
        return float(amps), float(volts)

    def expect(self, set_a: float, read: Callable[[], tuple[float, float]]) -> None:
        """The current is the one that was set, and the client reads the true current and voltage."""
        time.sleep(SETTLE_S)
        (read_a, read_v), (true_a, true_v) = read(), self.truth()
        if abs(true_a - set_a) > 0.05 or abs(abs(read_a) - abs(true_a)) > 0.05 or abs(read_v - true_v) > 0.15:
            sys.exit(f"set {set_a} A, read {read_a} A and {read_v} V, but {true_a} A flows at {true_v} V")


@contextmanager
def serve(option: str) -> Iterator[Served]:
    with tempfile.TemporaryDirectory() as folder:
        trace = Path(folder, "trace.csv")
        model = f"lorica:load=none,supply=none,meter=none,{option}"
        command = [sys.argv[1], "sim", "--link", f"{folder}/rack", "--trace", str(trace), "--model", model]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as process:
            try:
                assert process.stdout is not None
                yield Served(process.stdout.readline().strip().split("@")[1], trace)
            finally:
                process.terminate()
    print(f"{option}: the client agrees")


with serve("supply=riden-rd60xx") as served:
    riden = RD6006(served.address)
    riden.instrument.serial.timeout = 1
    riden.voltage, riden.current, riden.enable = 7.2, 3.5, 1
    served.expect(3.5, lambda: (riden.meascurrent, riden.measvoltage))
    assert riden.type == 6018 and riden.measah > 0

with serve("load=korad-kel103") as served, KELSerial(served.address) as korad:
    korad.set_batt(BattList(2, 30, 7.5, 5.25, 99, 600))
    korad.input.on()
    served.expect(-7.5, lambda: (korad.measured_current, korad.measured_voltage))
    assert korad.get_batt_cap() > 0 and korad.function.value == "BATTERY"
    assert korad.get_batt(2).cutoff_voltage == 5.25

with serve("load=rigol-dl3000") as served:
    rigol = RigolDL30xx(served.visa())
    rigol.open()
    rigol.set_function_mode("BATTery")
    rigol.set_battery_params(range=60, level=12, v_stop=5.25, time_stop=6, v_enab_stop=1, t_enab_stop=1)
    rigol.output_enable(True, 1)
    served.expect(-12, lambda: (rigol.get_current(1), rigol.get_voltage(1)))
    time.sleep(SETTLE_S)
    served.expect(0, lambda: (rigol.get_current(1), rigol.get_voltage(1)))
    rigol.close()

with serve("supply=ea-psb") as served:
    source = EAPSB10000Visa(served.visa()).source
    source.open()
    source.set_current_limit(4, 1)
    source.set_voltage(7.2, 1)
    source.output_enable(True, 1)
    served.expect(4, lambda: (source.get_current(1), source.get_voltage(1)))
    source.close()

with serve("meter=keysight-34970a") as served:
    meter = HP34970A(served.address)
    meter.open()
    meter.configure_dc_voltage([101, 102, 103])
    meter.configure_thermocouple([104], "K")
    meter.set_scan_list([101, 102, 103, 104])
    meter.enable_channel_in_readings()
    meter.initiate_scan()
    time.sleep(1)
    readings = meter.query_readings_with_channels(f"DATA:REM? {meter.get_data_count()}")
    assert [channel for _, channel in readings] == [101, 102, 103, 104], readings
    assert abs(sum(volts for volts, _ in readings[:3]) - served.truth()[1]) < 0.002 and abs(readings[3][0] - 25) < 1
    assert "No error" in meter.query("SYST:ERR?")
    meter.close()
