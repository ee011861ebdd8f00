"""The gateway and the sandbox in the machine, as an operator and an app reach them."""

import json
import secrets
import tomllib

from tests.deploy import manual

CONFIG = "/etc/okte-gateway/gateway.toml"
PROGRAM = "/opt/okte-gateway/bin/okte-gateway"
QUANTITY = "12.5"
_CURL = "curl --silent --show-error --fail-with-body"


class Site:
    """Keeps nothing itself, so that a step can be run alone on a machine that was kept."""

    def __init__(self, machine):
        self.machine, self.run = machine, machine.run

    def fill_in(self):
        """Fills in what `init` has written, with the sandbox's account."""
        self.wait_for_sandbox()
        self.run("""
            cd /srv/sandbox; cp okte.pem ca.pem /etc/okte-gateway
            cp main.pem /etc/okte-gateway/signing.pem; cp main.key /etc/okte-gateway/signing.key
            cp main.password /etc/okte-gateway/okte.password
        """)
        self.sandbox("/password", {"password": self.run("cat /srv/sandbox/main.password")})
        self.configure(
            {
                'state_dir = "state"': manual.phrase("state_dir = "),
                'eic = ""': 'eic = "24X-ENTRADE-SK-9"',
                'username = ""': 'username = "main"',
                'password = ""': 'password_file = "okte.password"',
                'url = ""': 'ca_file = "ca.pem"\nurl = "https://127.0.0.1:9443/isot/interfaces"',
            }
        )

    def configure(self, changes):
        """Replaces the starts of lines in the configuration."""
        text = self.run(f"cat {CONFIG}")
        for old, new in changes.items():
            assert f"\n{old}" in text, f"The configuration has no line that starts with {old}"
            text = text.replace(f"\n{old}", f"\n{new}")
        self.machine.write(CONFIG, text)

    def change_password(self, file):
        """Gives the account a new password, at OKTE and in a file."""
        self.sandbox("/password", {"password": (password := secrets.token_hex())})
        self.machine.write(file, password)

    def wait_for_sandbox(self):
        """Waits until the sandbox answers."""
        self.machine.wait_until(f"{_CURL} 127.0.0.1:9080/state")

    def sandbox(self, path, body=None):
        """Calls the sandbox's control port."""
        return self._call(f"127.0.0.1:9080{path}", "POST" if body else "GET", body)

    def api(self, method, path, body=None):
        """Calls the gateway with the configuration's first token."""
        token = tomllib.loads(self.run(f"cat {CONFIG}"))["api"]["tokens"][0]["token"]
        return self._call(f"-H 'Authorization: Bearer {token}' '127.0.0.1:8080{path}'", method, body)

    def _call(self, target, method, body):
        sent = "--json @-" if body else ""
        return json.loads(self.run(f"{_CURL} -X {method} {sent} {target}", given=json.dumps(body)))

    def new_day(self):
        """Returns a day whose gate is open, and for which nothing has been ordered."""
        return self.run('echo >> /root/days; date --date "$(wc -l < /root/days) days + 2 days" +%F')

    def submit(self):
        """Hands in an order for a new day, and returns its job."""
        order = {"blocks": [{"periods": [{"period": 1, "quantity": QUANTITY, "price": "80.00"}]}]}
        return self.api("PUT", f"/v1/orders/{self.new_day()}/buy", order)

    def submit_while_okte_is_away(self):
        """Returns the job of an order that has been tried in vain. The sandbox stays away."""
        self.sandbox("/online", {"online": False})
        job = self.api("GET", f"/v1/jobs/{self.submit()['id']}?wait=3")
        assert job["state"] in ("queued", "running") and job["attempts"], job
        return job

    def see_through(self, job):
        """Waits for an order's job, and makes sure that OKTE has that order, and got it once."""
        job = self.api("GET", f"/v1/jobs/{job['id']}?wait=120")
        assert job["state"] == "succeeded", job
        self.is_at_okte(job["day"])
        return job

    def is_at_okte(self, day):
        """Makes sure that OKTE has the first version of a day's order."""
        orders = [order for order in self.sandbox("/state")["orders"] if order["day"] == day]
        assert [(order["valid"], order["version"]) for order in orders] == [(True, 1)], orders
        assert QUANTITY in json.dumps(orders[0]["blocks"]), orders

    def trade(self):
        """Has an order accepted, and returns its job."""
        return self.see_through(self.submit())

    def unit(self, name):
        """Returns a property of the service."""
        return self.run(f"systemctl show --value --property {name} okte-gateway")

    def log(self):
        """Returns what the service, and systemd about it, have logged since the boot."""
        return self.run("journalctl --sync; journalctl --boot --output cat --unit okte-gateway")

    def wait_for_log(self, words):
        """Waits until the service's present run has logged these words."""
        present = f"_SYSTEMD_INVOCATION_ID={self.unit('InvocationID')}"
        self.machine.wait_until(f"journalctl --output cat {present} | grep -F '{words}'", 60)
