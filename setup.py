"""Package layout, and the entry point for Beam's `--setup_file`. The metadata is in pyproject.toml."""

from setuptools import find_namespace_packages, setup

CODE = ["fraudbeam*", "pipelines*", "transforms*", "fraudcore*"]
DATA_FOLDERS = {"fraudcore.cql": "cql", "fraudcore.runner_configs": "runner_configs"}

setup(packages=[*find_namespace_packages(include=CODE), *DATA_FOLDERS], package_dir=DATA_FOLDERS)
