"""Makes the Debian that the test boots. It holds nothing of the gateway, so it is kept between runs."""

import hashlib
import os
import shutil
import subprocess

SUITE = "bookworm"
PYTHON = ["python3", "python3-venv", "ca-certificates", "netbase"]
MACHINE = [
    *["linux-image-cloud-amd64", "systemd-sysv", "systemd-timesyncd", "udev", "dbus", "qemu-guest-agent"],
    *["postgresql", "podman", "crun", "netavark", "iptables", "catatonit"],
    *["curl", "iproute2", "procps", "socat"],
]


def run(*command, **options):
    """Runs a command on the host, and raises if it fails."""
    return subprocess.run([str(word) for word in command], check=True, **options)


def inside(root, script):
    """Runs a script in a chroot. Its mounts and processes have namespaces of their own, and end with it."""
    clean = ["env", "-i", "PATH=/usr/local/bin:/usr/sbin:/usr/bin", "LANG=C.UTF-8", "DEBIAN_FRONTEND=noninteractive"]
    script = f"mount -t proc proc /proc\n{script}"
    enter = 'mount --bind "$0" "$0" && exec chroot "$0" "$@"'  # Podman needs its root to be a mount
    run("unshare", "--mount", "--pid", "--fork", "sh", "-c", enter, root, *clean, "sh", "-euc", script)


def mirror():
    """Returns DEBIAN_MIRROR, or else the mirror that this machine's apt takes Debian from."""
    if given := os.environ.get("DEBIAN_MIRROR"):
        return given
    query = ["apt-get", "indextargets", "--format", "$(REPO_URI)", "Label: Debian"]
    if known := run(*query, capture_output=True, text=True).stdout.split():
        return known[0]
    raise SystemExit("apt knows no mirror of Debian. Run `apt-get update`, or set DEBIAN_MIRROR.")


def cached(folder, name, ingredients, make):
    """Returns the folder that `make` fills, which is made again only when its ingredients change."""
    made = folder / f"{name}-{hashlib.sha256(repr(ingredients).encode()).hexdigest()[:12]}"
    if not made.exists():
        for stale in folder.glob(f"{name}-*"):
            shutil.rmtree(stale)
        make(unfinished := made.with_suffix(".unfinished"))
        unfinished.rename(made)
    return made


def with_python(cache):
    """Returns the root folder of the smallest Debian that has Python."""

    def make(root):
        bootstrap = ["debootstrap", "--variant=minbase", SUITE, root, mirror()]
        run("unshare", "--mount", "--pid", "--fork", *bootstrap)
        (root / "usr/sbin/policy-rc.d").write_text("#!/bin/sh\nexit 101\n")  # no service starts in the chroot
        (root / "usr/sbin/policy-rc.d").chmod(0o755)
        _install(root, PYTHON)

    return cached(cache, "python", [SUITE, PYTHON], make)


def with_systemd(cache):
    """Returns the root folder of a Debian with a kernel, systemd, PostgreSQL and Podman."""

    def make(root):
        run("cp", "-a", with_python(cache), root)
        settings = root / "etc/initramfs-tools/conf.d/small"
        settings.parent.mkdir(parents=True)
        settings.write_text("MODULES=list\n")
        (root / "etc/initramfs-tools/modules").write_text("virtio_pci\nvirtio_blk\next4\n")
        _install(root, MACHINE)

    return cached(cache, "systemd", [SUITE, PYTHON, MACHINE], make)


def _install(root, packages):
    options = "--no-install-recommends -o Dpkg::Options::=--force-unsafe-io -o Dpkg::Options::=--force-confold"
    inside(root, f"apt-get update -qq; apt-get install -qqy {options} {' '.join(packages)}; apt-get clean")
