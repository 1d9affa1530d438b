"""Checks of keywords and options, with errors that name the likely mistake."""

from collections.abc import Iterable
from difflib import get_close_matches
from numbers import Integral

from ._limits import MAX_REPLICATES


def suggestion(given: object, valid: Iterable[object]) -> str:
    """Return a sentence naming the valid word nearest to `given`, or nothing."""
    words = {str(word).lower(): word for word in valid}
    nearest = get_close_matches(str(given).lower(), words, n=1, cutoff=0.5)
    return f" Did you mean {words[nearest[0]]!r}?" if nearest else ""


def reject_unknown_keywords(
    given: Iterable[str], valid: Iterable[str], where: str
) -> None:
    """Raise TypeError if a keyword given to the callable `where` is not valid."""
    known = sorted(set(valid))
    for keyword in given:
        if keyword not in known:
            raise TypeError(
                f"{where} got an unknown keyword {keyword!r}."
                f"{suggestion(keyword, known)} Valid keywords: {', '.join(known)}."
            )


def check_choice(name: str, value: object, choices: Iterable[object]) -> None:
    """Raise ValueError unless `value` is one of `choices`."""
    choices = list(choices)
    if not any(isinstance(value, type(one)) and value == one for one in choices):
        raise ValueError(
            f"{name} must be one of {', '.join(map(repr, choices))}, "
            f"not {value!r}.{suggestion(value, choices)}"
        )


def check_count(name: str, value: object, low: int, high: int | None = None) -> int:
    """Return `value` as an int, if it is an integer from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be an integer, not {value!r}.")
    count = int(value)
    if count < low:
        raise ValueError(f"{name} must be at least {low:,}, not {count:,}.")
    if high is not None and count > high:
        raise ValueError(f"{name}={count:,} is above the limit of {high:,}.")
    return count


def check_alpha(alpha: float) -> None:
    """Raise ValueError unless `alpha` is a probability."""
    if not 0 < alpha < 1:
        raise ValueError(f"alpha must lie between 0 and 1, not {alpha!r}.")


def check_nrep(nrep: int) -> int:
    """Return a number of simulated samples that can give a p-value of 5%."""
    return check_count("nrep", nrep, 19, MAX_REPLICATES)
