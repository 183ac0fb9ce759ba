import sys

from tonewave import TonewaveError
from tonewave_server import serve

try:
    serve()
except TonewaveError as error:
    sys.exit(f"tonewave: {error}")
