"""The outer code RS(255, 32): any k encoded pages give back a message of k pages. HAS SIS ICD, 6.2 to 6.4."""

from collections.abc import Mapping
from functools import cache

import numpy as np

CODE_PAGES, MESSAGE_PAGES = 255, 32
_PRIMITIVE_POLYNOMIAL = 0x11D


def _powers_of_alpha() -> np.ndarray:
    powers = [1]
    while len(powers) < CODE_PAGES:
        doubled = powers[-1] << 1
        powers.append(doubled ^ _PRIMITIVE_POLYNOMIAL if doubled > 0xFF else doubled)
    return np.array(powers, np.uint8)


_POWER = _powers_of_alpha()
_LOG = _POWER.argsort()  # of 1 to 255
# Multiplication in GF(256), where addition is exclusive or.
_PRODUCT = np.zeros((256, 256), np.uint8)
_PRODUCT[1:, 1:] = _POWER[np.add.outer(_LOG, _LOG) % CODE_PAGES]
_INVERSE = (_PRODUCT == 1).argmax(axis=1)


@cache
def generator_matrix() -> np.ndarray:
    """(255, 32). Row p - 1 makes the page with the id p, and the first 32 pages are the message itself."""
    polynomial = np.ones(1, np.uint8)  # the highest power first
    for root in _POWER[1 : 1 + CODE_PAGES - MESSAGE_PAGES]:
        polynomial = np.pad(polynomial, (0, 1)) ^ np.pad(_PRODUCT[root, polynomial], (1, 0))
    # The parity of the message x^n is x^(223 + n) modulo that polynomial.
    remainders = [polynomial[1:]]
    while len(remainders) < MESSAGE_PAGES:
        remainders.append(np.pad(remainders[-1][1:], (0, 1)) ^ _PRODUCT[remainders[-1][0], polynomial[1:]])
    return np.vstack([np.eye(MESSAGE_PAGES, dtype=np.uint8), np.array(remainders[::-1]).T])


def encode(message: np.ndarray, page_id: int) -> bytes:
    """One encoded page of a message, which has a row of octets for each of its pages."""
    weights = generator_matrix()[page_id - 1, : len(message), None]
    return np.bitwise_xor.reduce(_PRODUCT[weights, message]).tobytes()


def decode(pages: Mapping[int, bytes]) -> np.ndarray:
    """The message that has as many pages as are given, by id. Gauss-Jordan elimination."""
    size = len(pages)
    octets = np.frombuffer(b"".join(pages.values()), np.uint8).reshape(size, -1)
    system = np.hstack([generator_matrix()[np.array(list(pages)) - 1, :size], octets])
    for column in range(size):
        pivot = column + int(system[column:, column].argmax())
        if not system[pivot, column]:
            raise ValueError("the pages do not determine a message of their size")
        row = _PRODUCT[_INVERSE[system[pivot, column]], system[pivot]]
        system[pivot] = system[column]
        system ^= _PRODUCT[system[:, column, None], row]
        system[column] = row
    return system[:, size:]
