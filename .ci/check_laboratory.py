"""The real program against mosquitto and Prometheus. `.ci/laboratory` runs this."""

import json
import os
import pty
import re
import shutil
import signal
import socket
import subprocess
import tempfile
import time
import unittest
import urllib.parse
import urllib.request
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

T = TypeVar("T")
Process = subprocess.Popen[bytes]
PLANTE = os.environ["PLANTE"]
PATIENCE_S = 40
LONG = 'steps = ["Discharge at 1 A for 20 hours"]'
SHORT = 'steps = ["Rest for 1 min"]'
WAITS = 'steps = ["Rest for 1 s", "Confirm the vents are open"]'
TRIPS = 'steps = ["Charge at 15 A for 20 hours"]\n[limits]\nmax_temperature = "27 °C"'
ODD_NAME = 'a/+/#"} 1\\ \x1b[2J é'


def eventually(what: str, found: Callable[[], T | None]) -> T:
    deadline = time.monotonic() + PATIENCE_S
    while not (result := found()):
        assert time.monotonic() < deadline, f"never: {what}"
        time.sleep(0.1)
    return result


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as server:
        return int(server.getsockname()[1])


def listens(port: int) -> bool:
    with socket.socket() as client:
        return client.connect_ex(("127.0.0.1", port)) == 0


def kill(process: Process) -> None:
    process.kill()
    process.wait()


class Case(unittest.TestCase):
    """A folder, a broker's port, and processes that end with the test. Each `user` has a home."""

    def setUp(self) -> None:
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.at_broker = ["-h", "127.0.0.1", "-p", str(self.port)]

    def place(self, user: str) -> dict[str, Any]:
        home = str(self.folder / user)
        names = {"XDG_DATA_HOME": home, "XDG_CONFIG_HOME": home, "TERM": "xterm"}
        return {"cwd": self.folder, "env": os.environ | names}

    def call(self, *words: str, user: str = "one", code: int = 0, given: str = "") -> str:
        done = subprocess.run(
            words, **self.place(user), input=given, capture_output=True, text=True, timeout=PATIENCE_S
        )
        self.assertEqual(done.returncode, code, f"{words}: {done.stderr}{done.stdout}")
        return str(done.stderr if code else done.stdout)

    def spawn(self, *words: str, user: str = "one", output: str = "said", **more: Any) -> Process:
        with (self.folder / output).open("ab") as file:
            streams: dict[str, Any] = {"stdin": subprocess.DEVNULL, "stdout": file, "stderr": file} | more
            process = subprocess.Popen(words, **self.place(user), **streams)
        self.addCleanup(kill, process)
        return process

    def read(self, name: str) -> str:
        return (self.folder / name).read_text(errors="replace")

    def write(self, name: str, text: str) -> str:
        (self.folder / name).write_text(text)
        return str(self.folder / name)

    def start_run(self, battery: str, text: str = LONG, speed: str = "1", user: str = "one") -> Process:
        name = f"run{len(list(self.folder.glob('*.toml')))}"
        options = ["--sim", "--speed", speed, "--headless", "--battery", battery, "--out", f"{name}.plante"]
        process = self.spawn(PLANTE, "run", self.write(f"{name}.toml", text), *options, user=user, output=name)
        eventually("the run starts", lambda: "Step 1" in self.read(name))
        return process

    def start_broker(self, settings: str = "allow_anonymous true") -> Process:
        # As root, mosquitto would become a user who cannot read this folder.
        user = "user root\n" if os.geteuid() == 0 else ""
        config = self.write("broker.conf", f"{user}listener {self.port} 127.0.0.1\n{settings}\n")
        broker = self.spawn("mosquitto", "-c", config)
        eventually("the broker listens", lambda: listens(self.port))
        return broker

    def start_publisher(self, *options: str, user: str = "one") -> Process:
        return self.spawn(PLANTE, "publish", "--mqtt", self.url, *options, user=user, output="publisher")

    def retain(self, topic: str, message: str) -> None:
        self.call("mosquitto_pub", *self.at_broker, "-r", "-q", "1", "-t", topic, "-s", given=message)

    def record(self, name: str) -> Callable[[str], list[Any]]:
        """Subscribes with mosquitto's own client. Gives the messages so far of a kind of topic."""
        self.retain("ready", "yes")
        self.spawn("mosquitto_sub", *self.at_broker, "-q", "1", "-t", "#", "-F", "%t %p", output=name)
        eventually("it has subscribed", lambda: "ready yes" in self.read(name))

        def messages(kind: str) -> list[Any]:
            found = re.findall(rf"^plante/[^/ ]+/[^/ ]+/{kind} (.*)\n", self.read(name), re.MULTILINE)
            return [json.loads(text or "null") for text in found]

        return messages

    def laboratory(self, *options: str) -> Any:
        return json.loads(self.call(PLANTE, "status", "--mqtt", self.url, "--json", *options, user="reader"))

    def await_states(self, wanted: dict[str, str], *options: str) -> Any:
        def found() -> Any:
            laboratory = self.laboratory(*options)
            return {run["battery"]: run["status"] for run in laboratory["runs"]} == wanted and laboratory

        return eventually(f"the runs are {wanted}", found)


class Mqtt(Case):
    def test_a_run_is_published_as_its_status_and_cleared_at_its_end(self) -> None:
        self.start_broker()
        self.start_run("long ago", SHORT, "max").wait()
        self.start_run(ODD_NAME)
        messages = self.record("heard")
        self.start_publisher("--pc", ODD_NAME)
        sent = eventually("a reading", lambda: [one for one in messages("status") if one["reading"]])[0]
        local = json.loads(self.call(PLANTE, "status", "--json"))["runs"][0]
        self.assertEqual(list(sent), list(local))
        self.assertEqual((sent["battery"], sent["run"]), (ODD_NAME, local["run"]))
        self.assertEqual(self.await_states({ODD_NAME: "running"})["runs"][0]["pc"], ODD_NAME)
        self.assertNotIn("\x1b", self.call(PLANTE, "status", "--mqtt", self.url))
        self.assertIn("already sends", self.call(PLANTE, "publish", "--mqtt", self.url, "--pc", ODD_NAME, code=1))
        self.call(PLANTE, "abort")
        eventually("it is cleared", lambda: messages("status")[-1] is None)
        self.assertEqual([messages("events")[place]["kind"] for place in (0, -1)], ["started", "finished"])
        self.assertEqual({event["battery"] for event in messages("events")}, {ODD_NAME})
        self.assertEqual(self.record("later")("status"), [])

    def test_a_killed_broker_costs_no_event(self) -> None:
        broker = self.start_broker()
        self.start_run("van")
        publisher = self.start_publisher()
        self.await_states({"van": "running"})
        kill(broker)
        self.assertIn("cannot reach", self.call(PLANTE, "status", "--mqtt", self.url, code=1))
        eventually("it says so", lambda: "Trying again" in self.read("publisher"))
        # Held back, so that the subscriber is there first.
        publisher.send_signal(signal.SIGSTOP)
        notes = [f"Note: {number}" for number in range(70)]
        for note in notes:
            self.call(PLANTE, "note", "van", note.removeprefix("Note: "))
        self.start_run("brief", SHORT, "max").wait()
        self.start_broker()
        messages = self.record("heard")
        publisher.send_signal(signal.SIGCONT)
        eventually("the last note", lambda: any(event["message"] == notes[-1] for event in messages("events")))
        self.await_states({"van": "running"})
        self.assertEqual([event["message"] for event in messages("events") if event["kind"] == "note"], notes)
        brief = [event["kind"] for event in messages("events") if event["battery"] == "brief"]
        self.assertEqual([brief[0], brief[-1]], ["started", "finished"])

    def test_a_killed_publisher_is_silent_and_the_next_goes_on_from_there(self) -> None:
        self.start_broker()
        messages = self.record("heard")
        for battery, user in [("van", "one"), ("ups", "one"), ("theirs", "two")]:
            self.start_run(battery, user=user)
        publisher = self.start_publisher()
        self.start_publisher(user="two")
        eventually("it has stored its place", lambda: len(messages("publisher")) >= 6)
        kill(publisher)
        eventually("the last will", lambda: any(not one["online"] for one in messages("publisher")))
        self.await_states({"van": "silent", "ups": "silent", "theirs": "running"})
        self.call(PLANTE, "abort", "ups")
        self.call(PLANTE, "pause", "van")
        self.start_publisher()
        self.await_states({"van": "paused", "theirs": "running"})
        eventually("the ended run is cleared", lambda: None in messages("status"))
        told = [(event["battery"], event["number"], event["kind"]) for event in messages("events")]
        self.assertEqual(len(told), len(set(told)))
        self.assertLessEqual({("ups", "finished"), ("van", "paused")}, {(one[0], one[2]) for one in told})

    def test_the_board_shows_a_frozen_pc_and_a_lost_broker_and_no_key_reaches_the_run(self) -> None:
        broker = self.start_broker()
        self.start_run("van")
        publisher = self.start_publisher()
        keyboard, terminal = pty.openpty()
        self.addCleanup(os.close, keyboard)
        self.addCleanup(os.close, terminal)
        os.set_blocking(keyboard, False)
        self.spawn(PLANTE, "--mqtt", self.url, user="reader", stdin=terminal, stdout=terminal)

        def shows(word: str) -> None:
            sent = bytearray()

            def found() -> bool:
                # Ctrl-L has the whole screen drawn again.
                os.write(keyboard, b"\x0c")
                try:
                    sent.extend(os.read(keyboard, 1 << 16))
                except BlockingIOError:
                    pass
                return word.encode() in sent

            eventually(f"the board shows {word}", found)

        shows("RUNNING")
        os.write(keyboard, b"\x0f!pyxyra\r\x0f!pyxy")
        publisher.send_signal(signal.SIGSTOP)
        shows("SILENT")
        self.assertEqual(json.loads(self.call(PLANTE, "status", "van", "--json"))["status"], "running")
        publisher.send_signal(signal.SIGCONT)
        shows("RUNNING")
        kill(broker)
        shows("PCs:")
        self.start_broker()
        shows("online")

    def test_tls_and_passwords(self) -> None:
        key = ["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes"]
        for name in ["ca", "stranger"]:
            self.call(*key, "-subj", f"/CN={name}", "-keyout", f"{name}.key", "-out", f"{name}.pem")
        uses = ["-addext", "subjectAltName=IP:127.0.0.1", "-addext", "basicConstraints=CA:FALSE"]
        signed = ["-CA", "ca.pem", "-CAkey", "ca.key", "-subj", "/CN=broker", *uses]
        self.call(*key, *signed, "-keyout", "broker.key", "-out", "broker.pem")
        self.call("mosquitto_passwd", "-c", "-b", "users", "bench", "sésame 1")
        self.start_broker("certfile broker.pem\nkeyfile broker.key\npassword_file users")
        self.url = f"mqtts://bench@127.0.0.1:{self.port}"
        self.write("right", "sésame 1\r\n")
        self.write("wrong", "guess\n")
        (self.folder / "one/plante").mkdir(parents=True)
        files = 'password_file = "../../right"\nca_file = "../../ca.pem"'
        self.write("one/plante/config.toml", f'[mqtt]\nbroker = "{self.url}"\n{files}')
        for options, words in [
            (["--password-file", "wrong"], "refused the user `bench` or the password"),
            (["--ca-file", "stranger.pem"], "is not trusted"),
            (["--mqtt", self.url.replace("127.0.0.1", "localhost"), "--ca-file", "ca.pem"], "is not trusted"),
            (["--mqtt", self.url.replace("bench@", ""), "--ca-file", "ca.pem"], "without a user"),
        ]:
            for command in ["publish", "status"]:
                said = self.call(PLANTE, command, *options, code=1)
                self.assertIn(words, said)
                self.assertNotIn("guess", said)
        plain = f"mqtt://127.0.0.1:{self.port}"
        self.assertIn("mqtts://", self.call(PLANTE, "status", "--mqtt", plain, code=1))
        self.start_run("van")
        self.spawn(PLANTE, "publish")
        self.await_states({"van": "running"}, "--password-file", "right", "--ca-file", "ca.pem")

    def test_oversized_and_malformed_messages_hide_no_run(self) -> None:
        self.start_broker()
        self.start_run("van")
        local = json.loads(self.call(PLANTE, "status", "van", "--json"))
        bad = {
            "huge": "x" * 20_000_000,
            "large": json.dumps(local | {"detail": "x" * 70_000}),
            "cut": json.dumps(local)[:100],
            "deep": "[" * 50_000,
            "order": json.dumps({"Run": "Abort"}),
        }
        for run, message in bad.items():
            self.retain(f"plante/pc/{run}/status", message)
        self.retain(f"plante/pc/{local['run']}/status", bad["huge"])
        self.retain("plante/pc/account/publisher", "\x00\xff")
        self.retain("plante/pc/odd/status", json.dumps(local | {"battery": "\x1b]0;x\x07", "as_of": None}))
        self.start_publisher("--pc", "pc")
        laboratory = self.await_states({"van": "running", "\x1b]0;x\x07": "silent"})
        self.assertEqual({one["run"] for one in laboratory["unreadable"]}, set(bad))
        self.assertNotIn("\x1b", self.call(PLANTE, "status", "--mqtt", self.url))
        self.assertNotIn("warning", self.read("publisher"))


class Prometheus(Case):
    def query(self, expression: str) -> Any:
        address = f"http://127.0.0.1:{self.port}/api/v1/query?{urllib.parse.urlencode({'query': expression})}"
        try:
            with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(address) as answer:
                return json.load(answer)["data"]["result"]
        except OSError:
            return None

    def test_a_real_scrape_feeds_the_alerts_and_the_dashboard(self) -> None:
        port = free_port()
        self.spawn(PLANTE, "metrics", "--listen", f"127.0.0.1:{port}")
        rules = self.call(PLANTE, "metrics", "--print", "alerts")
        job = {"job_name": "plante", "static_configs": [{"targets": [f"127.0.0.1:{port}"]}]}
        config = {
            "global": {"scrape_interval": "1s", "evaluation_interval": "1s"},
            "rule_files": [self.write("alerts.yml", rules)],
            "scrape_configs": [job],
        }
        places = [f"--web.listen-address=127.0.0.1:{self.port}", "--storage.tsdb.path=data"]
        self.spawn("prometheus", f"--config.file={self.write('config.yml', json.dumps(config))}", *places)
        self.start_run(ODD_NAME)
        # Inside the run's own process, a simulated operator would answer.
        self.spawn(PLANTE, "sim", "--link", "bench")
        eventually("the bench is there", (self.folder / "bench").exists)
        self.spawn(PLANTE, "run", self.write("waits.toml", WAITS), "--port=bench", "--headless", "--battery=waits")
        self.assertEqual(self.start_run("hot", TRIPS, "max").wait(), 3)

        def alerted(name: str, state: str) -> list[str]:
            found = eventually(name, lambda: self.query(f'ALERTS{{alertname="{name}",alertstate="{state}"}}'))
            return [series["metric"].get("battery") for series in found]

        self.assertEqual(alerted("PlanteRunTripped", "firing"), ["hot"])
        self.assertEqual(alerted("PlanteWaitingForOperator", "pending"), ["waits"])
        [current] = eventually("the current", lambda: self.query("plante_current_amperes < -0.9 > -1.1"))
        self.assertEqual(current["metric"]["battery"], ODD_NAME.replace("\x1b", "\ufffd"))
        self.assertEqual(self.query('plante_voltage_volts{battery="hot"}'), [])
        self.call("promtool", "check", "metrics", given=self.call(PLANTE, "metrics", "--print", "metrics"))

        dashboard = self.call(PLANTE, "metrics", "--print", "dashboard")
        for name in set(re.findall(r"plante_\w+", rules + dashboard)):
            self.assertTrue(self.query(name), f"{name} is not served")
        for panel in json.loads(dashboard)["panels"]:
            expression = re.sub(r"\$(pc|battery)", ".*", panel["targets"][0]["expr"])
            self.assertTrue(self.query(expression), f"the panel {panel['title']} is empty")
        tested = Path(__file__).with_name("alerts-test.yml").read_text()
        self.assertEqual(set(re.findall(r"alert: (\w+)", rules)), set(re.findall(r"alertname: (\w+)", tested)))


class Systemd(Case):
    @unittest.skipUnless(shutil.which("systemd-analyze"), "systemd is not installed")
    def test_systemd_accepts_the_units(self) -> None:
        for name in ["publish", "metrics"]:
            unit = self.write(f"{name}.service", self.call(PLANTE, "systemd", name))
            self.assertIn(f'"{PLANTE}" {name}', self.read(unit))
            self.call("systemd-analyze", "verify", "--recursive-errors=no", unit)


if __name__ == "__main__":
    unittest.main()
