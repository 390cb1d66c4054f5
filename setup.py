from pathlib import Path
from xml.etree import ElementTree

from setuptools import find_packages, setup

PACKAGE = "gnss_ekf_node"
MANIFEST = ElementTree.parse(Path(__file__).with_name("package.xml"))


def shared(folder, pattern):
    return f"share/{PACKAGE}/{folder}", sorted(map(str, Path(folder).glob(pattern)))


setup(
    name=PACKAGE,
    version=MANIFEST.findtext("version"),
    description=MANIFEST.findtext("description"),
    maintainer=MANIFEST.findtext("maintainer"),
    maintainer_email=MANIFEST.find("maintainer").get("email"),
    license=MANIFEST.findtext("license"),
    python_requires=">=3.10",
    packages=find_packages(include=[PACKAGE, f"{PACKAGE}.*"]),
    package_data={"": ["py.typed", "*.css", "*.html", "*.js"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{PACKAGE}"]),
        (f"share/{PACKAGE}", ["package.xml"]),
        shared("launch", "*.launch.py"),
        shared("config", "*.yaml"),
        shared("config/drivers", "*.yaml"),
    ],
    install_requires=[
        "numpy>=1.21",
        "pyserial",
        "PyYAML",
        "rosbags>=0.11.7",
        "scipy",
        "tqdm",
        "transforms3d",
    ],
    extras_require={
        "hatanaka": ["hatanaka"],
        "plot": ["matplotlib"],
        # colcon picks its test runner from this list. The last four are the tests' oracles.
        "test": ["pytest", "pytest-xdist", "hypothesis", "filterpy", "pyrtcm", "pyrtklib5", "pyubx2"],
        # Pinned, so that a new rule does not fail unchanged code.
        "lint": ["mypy~=2.5.0", "ruff~=0.17.8", "types-pyserial", "types-PyYAML"],
    },
    entry_points={
        "console_scripts": [
            f"gnss-ekf = {PACKAGE}.cli.main:main",
            f"gnss_ekf_node = {PACKAGE}.ros.main:main",
        ]
    },
)
