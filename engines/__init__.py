"""All computation and file work. Nothing here imports Qt."""

from engines.core.system import prepare

prepare()
