"""The emulated machine. It has no network, so commands reach it through QEMU's guest agent."""

import base64
import json
import os
import secrets
import shlex
import signal
import socket
import subprocess
import time
from contextlib import suppress

import psutil

_LONGEST_ON_HOST = 3600  # seconds. Other limits are by the machine's own clock


class Failed(Exception):
    """A command in the machine has failed, or something is not as it must be."""


class Machine:
    """One QEMU process, whose socket, console log and process id are in `folder`."""

    def __init__(self, folder):
        self._socket, self._pid_file = folder / "agent.socket", folder / "qemu.pid"
        self.console = folder / "console.log"

    def start(self, system, checkout):
        """Boots it. What it writes to its disks is thrown away at its end."""
        disk = "if=virtio,format=raw,snapshot=on,file="
        options = {
            "-accel": "tcg",
            # Its clock counts instructions, at 1,000 million a second. So the shipped timeouts hold on any host.
            "-icount": "shift=0",
            "-rtc": "clock=vm",
            "-smp": "1",
            "-m": "3G",
            "-nic": "none",
            "-display": "none",
            "-serial": f"file:{self.console}",
            "-pidfile": self._pid_file,
            "-kernel": system / "vmlinuz",
            "-initrd": system / "initrd.img",
            "-append": "root=/dev/vda rw console=ttyS0 quiet mitigations=off cryptomgr.notests",
            "-chardev": f"socket,id=agent,path={self._socket},server=on,wait=off",
        }
        devices = ["virtio-rng", "virtio-serial", "virtserialport,chardev=agent,name=org.qemu.guest_agent.0"]
        command = ["nice", "-n", "10", "qemu-system-x86_64", "-nodefaults"]
        command += [str(word) for option in options.items() for word in option]
        command += ["-drive", f"{disk}{system / 'disk'}", "-drive", f"{disk}{checkout}"]
        command += [word for device in devices for word in ("-device", device)]
        self._socket.unlink(missing_ok=True)
        qemu = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL)
        while not (self._socket.exists() and self.is_running()):
            if qemu.poll() is not None:
                raise Failed("QEMU did not start.")
            time.sleep(0.1)
        self._wait_for_boot(after=None)

    def is_running(self):
        """Whether the machine of this folder runs."""
        with suppress(OSError, ValueError, psutil.Error):
            return str(self._pid_file) in psutil.Process(int(self._pid_file.read_text())).cmdline()
        return False

    def stop(self):
        """Switches it off."""
        if self.is_running():
            os.kill(int(self._pid_file.read_text()), signal.SIGTERM)
        while self.is_running():
            time.sleep(0.1)

    def reboot(self):
        """Has systemd reboot it, and waits until it answers again."""
        boot = self._boot_id()
        self.run("systemd-run --on-active=2 --timer-property=AccuracySec=1 systemctl reboot")
        self._wait_for_boot(after=boot)

    def run(self, script, *, given="", seconds=600):
        """Runs a script as root at the top of the checkout, with `given` as its input. Returns what it printed."""
        shell = ["timeout", str(seconds), "bash", "-euo", "pipefail", "-c", f"cd /mnt/checkout\n{script}"]
        started = self._ask(
            "guest-exec",
            {
                "path": "/usr/bin/env",
                "arg": ["PATH=/usr/local/bin:/usr/sbin:/usr/bin", "HOME=/root", "LANG=C.UTF-8", *shell],
                "input-data": base64.b64encode(given.encode() or b"\n").decode(),
                "capture-output": True,
            },
        )
        while not (status := self._ask("guest-exec-status", started))["exited"]:
            time.sleep(0.3)
        out, errors = (base64.b64decode(status.get(f"{name}-data", "")).decode() for name in ("out", "err"))
        if status.get("exitcode") != 0:
            raise Failed(f"{script}\nended with {status.get('exitcode')}:\n{out}{errors}")
        return out.strip()

    def wait_until(self, condition, seconds=300):
        """Repeats a command until it succeeds, and returns what it printed then."""
        return self.run(f'until printed=$({condition}); do sleep 1; done; echo "$printed"', seconds=seconds)

    def write(self, path, text):
        """Writes a file. One that exists keeps its owner and mode."""
        self.run(f"mkdir -p $(dirname {shlex.quote(path)}); cat > {shlex.quote(path)}", given=text)

    def _boot_id(self):
        return self.run("cat /proc/sys/kernel/random/boot_id")

    def _wait_for_boot(self, after):
        deadline = time.monotonic() + _LONGEST_ON_HOST
        while self.is_running() and time.monotonic() < deadline:
            with suppress(OSError, Failed):
                self._ask("guest-ping", {}, patience=3)
                if self._boot_id() != after:
                    return
            time.sleep(2)
        raise Failed(f"The machine did not boot. See {self.console}.")

    def _ask(self, command, arguments, patience=120):
        number = secrets.randbits(31)
        with socket.socket(socket.AF_UNIX) as channel:
            channel.settimeout(patience)
            channel.connect(str(self._socket))
            # The first byte makes the agent forget a request that was cut short.
            channel.sendall(b"\xff" + json.dumps({"execute": command, "arguments": arguments, "id": number}).encode())
            for line in channel.makefile("rb"):
                if str(number).encode() in line:
                    if "error" in (answer := json.loads(line)):
                        raise Failed(answer["error"]["desc"])
                    return answer["return"]
        raise Failed(f"The machine has stopped. See {self.console}.")
