"""A task as bytes, with the classes that a user passed as this session holds them."""

import logging
from collections.abc import Iterable

import cloudpickle

from femtobed.api.given_classes import Contents

_log = logging.getLogger(__name__)


def pack(task: object, classes: Iterable[type]) -> bytes:
    """Pickle alone would name a class's module, and a worker would import it from its own disk."""
    modules = {module for kind in classes for module in Contents(kind).modules}
    theirs = cloudpickle.list_registry_pickle_by_value()
    modules = {module for module in modules if module.__name__ not in theirs}
    try:
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        return bytes(cloudpickle.dumps(task))
    except Exception as error:  # Whatever one of the user's objects raises.
        _log.warning(
            f"Your class cannot be sent to the workers as it is in this session ({error}), so they "
            "import it from their own disks. To send them one snapshot, name it as FILE.py:Class."
        )
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
    return bytes(cloudpickle.dumps(task))
