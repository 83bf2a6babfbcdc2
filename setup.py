"""Find the packages. `kernels` and `algorithms` are installed inside `gasjax`."""

from setuptools import find_packages, setup

INSIDE = {f"gasjax.{folder}": folder for folder in ("kernels", "algorithms")}

# Where git has made symbolic links, the search in `gasjax` finds those two as well.
packages = {"gasjax", *INSIDE}
for package, folder in {"gasjax": "gasjax", **INSIDE}.items():
    packages |= {f"{package}.{name}" for name in find_packages(folder)}

setup(packages=sorted(packages), package_dir={"gasjax": "gasjax", **INSIDE})
