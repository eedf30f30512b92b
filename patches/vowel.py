"""A buzz through two resons says "ah", and its params make other vowels."""

from plectra import buzz, line, mix, param, reson, sine

formants = [param("first", 700, 200, 1000), param("second", 1200, 600, 3000)]
source = buzz(param("freq", 110, 55, 440, scale="log") + 2 * sine(5))

seconds = 4
patch = 20 * mix(reson(source, formants, 90)) * line([(0, 0), (0.2, 1), (3.5, 1), (4, 0)])
