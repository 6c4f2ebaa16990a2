"""Installs each of meio's dependencies, the optional ones included, at exactly its lower bound in setup.cfg."""

import configparser
import subprocess
import sys

TOOLS = ("test", "lint", "docs")

setup = configparser.ConfigParser()
setup.read("setup.cfg", encoding="utf-8")
extras = [listed for name, listed in setup["options.extras_require"].items() if name not in TOOLS]
requirements = " ".join([setup["options"]["install_requires"], *extras]).split()
if unbounded := [requirement for requirement in requirements if ">=" not in requirement]:
    sys.exit(f"setup.cfg gives no lower bound for {', '.join(unbounded)}")
pins = [requirement.replace(">=", "==") for requirement in requirements]
sys.exit(subprocess.run([sys.executable, "-m", "pip", "install", "--quiet", *pins]).returncode)
