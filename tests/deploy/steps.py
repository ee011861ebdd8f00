"""What is tried in the machine. Each step starts from what the one before has left."""

import json
import re

from tests.deploy import manual
from tests.deploy.disks import RELEASE
from tests.deploy.site import CONFIG, PROGRAM, QUANTITY

_BYTECODE = """
copy-bytecode /opt/sandbox/lib/python3.11/site-packages /opt/okte-gateway
copy-bytecode /mnt/compiled /opt/okte-gateway
"""
_WORKERS = "pgrep --exact okte-worker"
_KILL_FORK_SERVER = f"kill -KILL $(ps -o ppid= -p $({_WORKERS} --oldest))"


def install(site):
    """Installs and starts the service."""
    site.run(_with_bytecode(manual.block("useradd")))
    site.fill_in()
    site.run(manual.block("systemctl enable"))
    site.run("curl --fail --silent 127.0.0.1:8080/readyz")  # at once: the start has waited for it
    assert site.unit("StatusText") == "Serving" and site.unit("NRestarts") == "0"


def order(site):
    """Sends an order from a sheet with the command and reads it back, and sends one as an app."""
    site.machine.write("/root/bids.csv", f"Period,Quantity,Price\n1,{QUANTITY},80\n")
    site.run(f"{PROGRAM} order --config {CONFIG} send {(day := site.new_day())} buy /root/bids.csv")
    site.is_at_okte(day)
    assert QUANTITY in json.dumps(site.api("GET", f"/v1/orders/{day}?refresh=true")["buy"]["in_force"])
    assert "10" in site.run("ps -o nice= -C okte-worker").split(), "No worker runs at the lower priority."
    site.trade()
    _assert_no_errors(site.log())


def reload(site):
    """Takes a new password without a restart."""
    process = site.unit("MainPID")
    site.change_password("/etc/okte-gateway/okte.password")
    site.run(manual.line("systemctl reload okte-gateway"))
    site.wait_for_log('"reloaded"')
    site.trade()
    assert site.unit("MainPID") == process


def workers(site):
    """Goes on after the kernel has killed a worker for lack of memory, and after the fork server's death."""
    process, before = site.unit("MainPID"), set(site.run(_WORKERS).split())
    site.run("echo f > /proc/sysrq-trigger")  # the emulated kernel acts as if its memory had run out
    victim = site.machine.wait_until(r"dmesg | grep -oP 'Killed process \K\d+' | tail -1", 60)
    assert victim in before, f"The kernel chose process {victim}, which is no worker."
    site.run("sleep 5")  # for systemd to hear of it
    assert site.unit("MainPID") == process, "systemd stopped the gateway because a worker was killed."
    site.trade()
    site.run(f"{_KILL_FORK_SERVER}; pkill -KILL --exact okte-worker")
    site.trade()
    assert site.unit("MainPID") == process


def credential(site):
    """Takes the password from a file that only root can read."""
    site.run("install -d -m 700 /etc/credstore")
    site.change_password("/etc/credstore/okte.password")
    site.machine.write("/root/edited", manual.block("LoadCredential="))
    site.run(f"SYSTEMD_EDITOR='cp /root/edited' script -qec '{manual.phrase('systemctl edit')}' /dev/null")
    site.configure({'password_file = "okte.password"': manual.phrase("/run/credentials/")})
    site.run("systemctl restart okte-gateway")
    site.trade()
    site.run(_check())


def watchdog(site):
    """Is killed and started again when it stands still, and then sends the order that waited."""
    job, process = site.submit_while_okte_is_away(), site.unit("MainPID")
    others = site.run("cat /sys/fs/cgroup/system.slice/okte-gateway.service/cgroup.procs").split()
    site.run(f"kill -STOP {process}")
    site.machine.wait_until(f"test ! -e /proc/{process}", 60)
    site.sandbox("/online", {"online": True})
    site.machine.wait_until("systemctl is-active okte-gateway")
    site.see_through(job)
    log = site.log()
    assert "Watchdog timeout (limit 30s)" in log and "most recent call first" in log
    assert site.unit("NRestarts") == "1"
    assert not set(others) & set(site.run("ls /proc").split()), "A process has outlived the gateway."


def reboot(site):
    """Stops cleanly for a reboot, starts by itself, and sends the order that waited."""
    job = site.submit_while_okte_is_away()
    site.run("cp /etc/credstore/okte.password /srv/sandbox/main.password")  # the sandbox forgets all else
    site.machine.reboot()
    site.machine.wait_until("systemctl is-active okte-gateway")
    site.see_through(job)
    last_words = site.run("journalctl --boot -1 --output cat --unit okte-gateway").rpartition('"stopping"')[2]
    assert "Deactivated successfully" in last_words, last_words
    _assert_no_errors(site.log())


def stop(site):
    """Finishes a call in flight when it is stopped, and leaves no process and a clean database."""
    site.sandbox("/trouble", {"effect": "slow_reply", "system": "isot", "method": "Upload", "seconds": 15})
    job = site.submit()
    site.machine.wait_until(f'curl --silent 127.0.0.1:9080/state | grep \'"day": "{job["day"]}"\'', 60)
    site.run("systemctl stop okte-gateway")
    last_words = site.log().rpartition('"stopping"')[2]
    assert any(job["id"] in line and "job succeeded" in line for line in last_words.splitlines()), last_words
    # Python's fork server and resource tracker end only after their parent, and systemd may be quicker.
    killed = re.findall(r"Killing process \d+ \((.*)\)", last_words)
    assert site.unit("Result") == "success" and len(killed) <= 2 and set(killed) <= {"python3"}, last_words
    assert not site.run("pgrep --list-full --uid okte-gateway || true")
    assert "database system is shut down" in site.run("tail -1 /var/lib/okte-gateway/postgres/server.log")


def upgrade(site):
    """Upgrades the last release, which has an accepted order and one that waits."""
    site.run(f"""
        systemctl stop okte-gateway || true
        rm -rf /opt/okte-gateway /etc/okte-gateway /var/lib/okte-gateway /etc/systemd/system/okte-gateway.service*
        id okte-gateway || useradd --system --user-group okte-gateway
        cp -al /opt/{RELEASE} /opt/okte-gateway
        {PROGRAM} init --config {CONFIG}
    """)
    site.fill_in()
    site.run(f"""
        chown -R root:okte-gateway /etc/okte-gateway; chmod -R u=rwX,g=rX,o= /etc/okte-gateway
        cp /srv/{RELEASE}/deploy/okte-gateway.service /etc/systemd/system/
        systemctl daemon-reload; systemctl enable --now okte-gateway
    """)
    done, waiting = site.trade(), site.submit_while_okte_is_away()

    site.run(_with_bytecode(manual.block("before-upgrade")))
    site.run(manual.block("daemon-reload"))
    site.sandbox("/online", {"online": True})
    site.wait_for_log('"migrated"')
    site.see_through(waiting)
    kept = site.api("GET", f"/v1/jobs/{done['id']}")
    assert [kept[name] for name in ("state", "result", "messages")] == ["succeeded", done["result"], done["messages"]]
    assert QUANTITY in json.dumps(site.api("GET", f"/v1/orders/{done['day']}")["buy"]["in_force"])
    assert "TABLE DATA" in site.run("pg_restore --list /var/lib/okte-gateway/before-upgrade.dump")
    site.trade()


def container(site):
    """Builds the image, and runs it against PostgreSQL on the host: health, an order, a reload and a stop."""
    site.run("""
        systemctl disable --now okte-gateway
        pg_conftool set listen_addresses '*'
        echo 'host gateway gateway samenet scram-sha-256' >> /etc/postgresql/15/main/pg_hba.conf
        systemctl start postgresql@15-main
        runuser -u postgres -- psql -c "create role gateway login password 'secret'" \
            -c 'create database gateway owner gateway'
    """)
    site.configure({"embedded = true": 'url = "postgresql://gateway:secret@host.containers.internal/gateway"'})
    site.run(manual.block("root:10001"))
    site.run(manual.block("podman build"), seconds=1200)
    _see_container_work(site)

    site.change_password("/etc/okte-gateway/okte.password")
    site.run(manual.line("podman exec"))
    site.machine.wait_until("podman logs okte-gateway 2>&1 | grep -F '\"reloaded\"'", 60)
    site.trade()

    site.run(f"orphans=$({_WORKERS}); {_KILL_FORK_SERVER}; kill -KILL $orphans")
    site.trade()
    assert "Z" not in site.run("podman top okte-gateway state").split(), "Nobody collects dead workers."

    site.run("systemctl stop postgresql@15-main")
    site.machine.wait_until(_health_is("unhealthy"))
    site.run("systemctl start postgresql@15-main")
    site.machine.wait_until(_health_is("healthy"))
    _stop_container(site)


def restricted(site):
    """Runs the image under the restrictions that the Compose file sets."""
    options = "--read-only --read-only-tmpfs=false --tmpfs /tmp --cap-drop ALL --security-opt no-new-privileges"
    command = manual.block("podman build").partition("podman run")[2]
    site.run(f"podman run {options} {command}")
    _see_container_work(site)
    _assert_no_errors(site.run("podman logs okte-gateway 2>&1"))
    _stop_container(site)


STEPS = [install, order, reload, workers, credential, watchdog, reboot, stop, upgrade, container, restricted]


def _with_bytecode(commands):
    """Adds, after `pip install`, the bytecode that pip has been told not to compile."""
    return "\n".join(line + _BYTECODE if "pip install" in line else line for line in commands.splitlines())


def _check():
    return next(line for line in manual.block("systemctl enable").splitlines() if " check " in line)


def _assert_no_errors(log):
    assert "Traceback" not in log and '"level": "error"' not in log and "worker process was lost" not in log, log


def _health_is(status):
    return f"podman inspect --format '{{{{.State.Health.Status}}}}' okte-gateway | grep -x {status} || ! sleep 5"


def _see_container_work(site):
    # The sandbox listens on loopback only, so its port is relayed into the container's network.
    site.run("""
        systemd-run --unit relay-out socat UNIX-LISTEN:/run/relay,fork,unlink-early TCP:127.0.0.1:9443
        systemd-run --unit relay-in nsenter --net --target $(podman inspect --format '{{.State.Pid}}' okte-gateway) \
            socat TCP-LISTEN:9443,bind=127.0.0.1,fork UNIX-CONNECT:/run/relay
    """)
    site.machine.wait_until(_health_is("healthy"))
    site.trade()


def _stop_container(site):
    site.run("podman stop okte-gateway; systemctl stop relay-in relay-out; systemctl reset-failed")
    assert site.run("podman inspect --format '{{.State.ExitCode}}' okte-gateway") == "0"
    site.run("podman rm okte-gateway")
