import sys
from pathlib import Path

from hhcore import InputError
from tools.site import build_site

try:
    build_site(Path(), Path("build/html"))
except InputError as error:
    sys.exit(str(error))
print("The site is ready: open build/html/index.html in a browser.")
