"""The drill's keys are integers, and a vocabulary says how each of them is spelt."""

import numpy as np

from tests.support.arrays import NULL


class Vocabulary:
    def __init__(self):
        self._numbers, self._words = {None: NULL}, []

    def __deepcopy__(self, _):
        """Copies of a daemon share it, since a word never gets another number."""
        return self

    def numbered(self, words):
        """None stands for no key."""
        numbers = self._numbers
        for word in dict.fromkeys(words):
            if word not in numbers:
                numbers[word] = len(self._words)
                self._words.append(word)
        return np.fromiter(map(numbers.get, words), np.int64, len(words))

    def __call__(self, keys):
        """A key that a change has made up, and that has no word, is spelt as its number."""
        words, known = self._words, len(self._words)
        return [words[key] if key < known else b"%d" % key for key in keys.tolist()]
