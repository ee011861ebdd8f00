"""Makes the machine's two disks on the host, where work is many times quicker than under emulation.

The system disk is kept between runs. The other holds this checkout, and is made for each run.
"""

import shutil
import sys
from pathlib import Path

from tests.deploy import debian
from tests.deploy.debian import inside, run

ROOT = Path(__file__).parents[2]
RELEASE = "01cf98c"
FILES = Path(__file__).with_name("files")
# Bytecode that is checked by the source's hash fits every copy of that source.
COMPILE = "python3 -m compileall -q --invalidation-mode checked-hash"
_PLATFORMS = ["manylinux2014_x86_64", *(f"manylinux_2_{minor}_x86_64" for minor in range(17, 37))]


def system(cache):
    """Returns a folder with `disk`, `vmlinuz` and `initrd.img`."""

    def make(folder):
        folder.mkdir()
        run("cp", "-a", debian.with_systemd(cache), root := folder / "root")
        run("cp", "-r", "--preserve=mode", f"{FILES}/.", root)
        (release := root / "srv" / RELEASE).mkdir()
        run("tar", "-x", "-C", release, input=run("git", "-C", ROOT, "archive", RELEASE, capture_output=True).stdout)
        shutil.copy(ROOT / "requirements.txt", root / "srv")
        for requirements in (ROOT / "requirements.txt", release / "requirements.txt"):
            _download(requirements, root / "wheels")
        inside(root, _PREPARE)
        _add_base_image(cache, root)
        for name in ("vmlinuz", "initrd.img"):
            shutil.copy(next(root.glob(f"boot/{name}-*")), folder / name)
        _make_disk(root, folder / "disk", "8G")

    files = [file.read_bytes() for file in sorted(FILES.rglob("*")) if file.is_file()]
    recipe = [Path(__file__).read_text(), (ROOT / "requirements.txt").read_text(), debian.PYTHON, debian.MACHINE]
    return debian.cached(cache, "system", [files, recipe], make)


def checkout(cache):
    """Returns a disk with the files that git tracks or would add, and a compiled copy of the package."""
    root = debian.with_python(cache)
    shutil.rmtree(folder := root / "tmp/checkout", ignore_errors=True)
    listing = ["git", "-C", ROOT, "ls-files", "-z", "--cached", "--others", "--exclude-standard"]
    for name in run(*listing, capture_output=True, text=True).stdout.split("\0"):
        if (ROOT / name).is_file():
            (copy := folder / "checkout" / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, copy)
    shutil.copytree(folder / "checkout/gateway", folder / "compiled/gateway")
    inside(root, f"{COMPILE} /tmp/checkout/compiled")
    _make_disk(folder, disk := cache / "checkout.disk", "256M")
    return disk


_PREPARE = f"""
python3 -m venv --without-pip /opt/sandbox
python3 -m venv /opt/okte-gateway
/opt/okte-gateway/bin/pip --python /opt/sandbox/bin/python install -q --requirement /srv/requirements.txt
{COMPILE} /opt/sandbox/lib
cd /srv/{RELEASE}
/opt/okte-gateway/bin/pip install -q --constraint requirements.txt .
{COMPILE} /opt/okte-gateway/lib
mv /opt/okte-gateway /opt/{RELEASE}
echo manual > /etc/postgresql/15/main/start.conf
systemctl enable sandbox
systemctl mask apt-daily.timer apt-daily-upgrade.timer dpkg-db-backup.timer e2scrub_all.timer e2scrub_reap fstrim.timer
systemctl mask getty.target podman podman-auto-update podman-auto-update.timer podman-restart
systemd-machine-id-setup
rm /usr/sbin/policy-rc.d
"""


def _download(requirements, folder):
    target = ["--python-version=3.11", "--only-binary=:all:", *(f"--platform={name}" for name in _PLATFORMS)]
    run(sys.executable, "-m", "pip", "download", "-q", *target, "--dest", folder, "-r", requirements, "hatchling")


def _add_base_image(cache, root):
    """Gives Podman a stand-in for python:3.11-slim: Debian, with `python` and `pip` in /usr/local."""
    run("cp", "-a", debian.with_python(cache), base := root / "tmp/base")
    shutil.rmtree(base / "tmp/checkout", ignore_errors=True)
    run("cp", "-a", root / "wheels", base)
    shutil.copy(root / "etc/pip.conf", base / "etc")
    inside(base, "python3 -m venv /usr/local")
    script = """
        mount -t sysfs sysfs /sys; mount -t tmpfs tmpfs /run; mount -t tmpfs tmpfs /dev/shm
        copy-bytecode /opt/sandbox/lib/python3.11/site-packages /tmp/base/usr/local
        tar -C /tmp/base -cf /tmp/base.tar .
        podman import --quiet --change 'ENV=PATH=/usr/local/bin:/usr/sbin:/usr/bin' /tmp/base.tar python:3.11-slim
        rm -r /tmp/base /tmp/base.tar /var/lib/containers/storage/libpod
    """
    inside(root, script)


def _make_disk(folder, disk, size):
    disk.unlink(missing_ok=True)
    run("mkfs.ext4", "-q", "-E", "lazy_itable_init=0", "-d", folder, disk, size, capture_output=True)
    shutil.rmtree(folder)
