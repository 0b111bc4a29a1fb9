import pytest
from click.testing import CliRunner

from lagrangia._cli import main


@pytest.fixture
def cli():
    def run(*arguments):
        result = CliRunner().invoke(main, list(map(str, arguments)))
        assert result.exception is None or isinstance(result.exception, SystemExit), result.exception
        return result

    return run
