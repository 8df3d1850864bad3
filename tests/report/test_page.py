"""The report's one page."""

import html
import re

from hhcore.report import literal
from hhcore.report.page import markdown_html


def test_a_users_words_stay_words():
    words = r"<script>x</script> $5-$10 *a* _b_ `c` [d](e) &amp; \(f\) ~~g~~"
    page = markdown_html(literal(words))
    assert set(re.findall(r"<(\w+)", page)) == {"p", "span"} and 'class="math' not in page
    assert html.unescape(re.sub(r"<.*?>", "", page)).strip() == words
