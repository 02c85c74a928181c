import pytest


@pytest.fixture
def stack(tmp_path):
    from support.surveyed_stack import SurveyedStack

    with SurveyedStack(tmp_path) as stack:
        yield stack
