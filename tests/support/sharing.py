"""Results that several test files need, made once for all of pytest's workers."""

import fcntl
import os
import pickle
from functools import cache, wraps
from pathlib import Path

FOLDER_VARIABLE = "TRIBAR_TEST_RESULTS"


def shared(function):
    """Outside the tests, this is a plain cache."""

    @cache
    @wraps(function)
    def once(*arguments):
        if FOLDER_VARIABLE not in os.environ:
            return function(*arguments)
        path = Path(
            os.environ[FOLDER_VARIABLE], " ".join([function.__name__, *arguments]).replace("/", " ")
        )
        with path.open("ab+") as file:
            fcntl.flock(file, fcntl.LOCK_EX)
            if not path.stat().st_size:
                file.write(pickle.dumps(function(*arguments)))
            file.seek(0)
            return pickle.load(file)

    return once
