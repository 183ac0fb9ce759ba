"""An argument parser that takes flags as people type them, anywhere among the other arguments."""

import argparse
import os
import re
from collections.abc import Iterable, Mapping
from typing import Any, NoReturn

from tonewave import OptionError
from tonewave._spelling import comma_hint, did_you_mean, name_among, trimmed

_TRUTHS = dict.fromkeys(["true", "yes", "on", "1"], True) | (
    dict.fromkeys(["false", "no", "off", "0"], False)
)
_NEGATIVE_NUMBER = re.compile(r"-[0-9]*\.?[0-9]+")
# Word processors and web pages turn two hyphens into one dash.
_PASTED_FLAG = re.compile(r"[\u2013\u2014]-?(?=[A-Za-z])")


class Parser(argparse.ArgumentParser):
    """It rewrites the arguments in their proper spelling, and leaves the rest to argparse."""

    def error(self, message: str) -> NoReturn:
        hint = comma_hint(message) if message.startswith("argument --") else ""
        raise OptionError(f"{message}{hint} (see '{self.prog} --help')")

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        return super().parse_known_args(self._rewritten(list(args)), namespace)

    def _rewritten(self, words: list[str]) -> list[str]:
        """The flags, each as one word, and then the operands."""
        flags: list[tuple[str, str | None]] = []
        operands: list[str] = []
        doubtful: dict[int, int] = {}  # operands such as `false`, and the switch before each
        spellings: dict[str, str] = {}
        places = self._get_positional_actions()
        while words:
            word = words.pop(0)
            if word == "--":
                operands += words
                break
            if not self._is_flag(word):
                if places and places[0].nargs == argparse.PARSER:  # The rest is the subcommand's.
                    command = self._choice("command", word, places[0].choices or ())
                    return [*self._written(flags), command, *words]
                operands.append(word)
                continue
            typed, equals, value = word.partition("=")
            flag = self._flag(typed)
            if spellings.setdefault(flag, typed) != typed:
                self.error(f"{flag} is given twice, as {spellings[flag]} and {typed}")
            is_switch = self._option_string_actions[flag].nargs == 0
            if equals:
                flags.append((flag, value))
            elif not is_switch and words and self._is_value(words[0]):
                flags.append((flag, words.pop(0)))
            else:
                if is_switch and words and _truth(words[0]) is not None:
                    doubtful[len(operands)] = len(flags)
                flags.append((flag, None))
        for operand, switch in reversed(doubtful.items()):
            if self._is_a_setting(flags[switch][0], operands[operand], len(operands) - 1):
                flags[switch] = flags[switch][0], operands.pop(operand)
        looks_like_flags = any(word.startswith("-") and word != "-" for word in operands)
        return [*self._written(flags), *["--"] * looks_like_flags, *operands]

    def _is_flag(self, word: str) -> bool:
        if _PASTED_FLAG.match(word):
            return not os.path.lexists(word) and bool(self._known(word.partition("=")[0]))
        name = trimmed(word).partition("=")[0]
        if not word.lstrip().startswith("-") or name == "-" or _NEGATIVE_NUMBER.fullmatch(name):
            return False
        return " " not in name or bool(self._known(name))

    def _is_value(self, word: str) -> bool:
        """Unlike argparse, this lets -1e-2 and -1,5 reach the option that they are for."""
        is_long_flag = word.startswith("--") and (word == "--" or self._is_flag(word))
        return not is_long_flag and word not in self._option_string_actions

    def _known(self, typed: str) -> str | None:
        if typed in self._option_string_actions:
            return typed
        return name_among(typed, [flag for flag in self._option_string_actions if flag[1] == "-"])

    def _flag(self, typed: str) -> str:
        if re.fullmatch(r"-(.)\1+", typed) and typed[:2] in self._option_string_actions:
            return typed[:2]
        return self._known(typed) or self.error(
            f"unknown flag {typed}{did_you_mean(typed, self._option_string_actions)}"
        )

    def _is_a_setting(self, flag: str, word: str, other_operands: int) -> bool:
        """Whether `word`, which follows a switch, sets it. It might be a file's name."""
        places = self._get_positional_actions()
        if other_operands < sum(place.required for place in places):
            return False
        if not os.path.lexists(word):
            return True
        if other_operands >= len(places):
            self.error(f"{word} is also a file's name: write {flag}={word}, or ./{word}")
        return False

    def _written(self, flags: list[tuple[str, str | None]]) -> list[str]:
        actions: Mapping[str, argparse.Action] = self._option_string_actions
        written = []
        for flag, value in flags:
            action = actions[flag]
            if value is None:
                if action.nargs is None:
                    self.error(f"argument {flag}: expected one argument")
                written.append(flag)
            elif action.nargs != 0:
                chosen = self._choice(flag, value, action.choices) if action.choices else value
                written.append(f"{flag}={chosen}")
            elif (wanted := _truth(value)) is None:
                self.error(f"{flag} should be true or false, not {value!r}")
            elif wanted:
                written.append(flag)
            elif isinstance(action, argparse.BooleanOptionalAction):
                written += [other for other in action.option_strings if other != flag]
        return written

    def _choice(self, title: str, word: str, choices: Iterable[object]) -> str:
        names = [str(choice) for choice in choices]
        return name_among(word, names) or self.error(
            f"the {title} should be one of {', '.join(names)}, "
            f"not {word!r}{did_you_mean(word, names)}"
        )


def _truth(word: str) -> bool | None:
    return _TRUTHS.get(trimmed(word).lower())
