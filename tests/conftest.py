import pytest
from hypothesis import HealthCheck, settings

import plnoise

pytest.register_assert_rewrite("support")

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(params=plnoise.kernels())
def kernel(request, monkeypatch):
    """Runs the test once on each kernel that the machine has."""
    monkeypatch.setenv("PLNOISE_KERNEL", request.param)
    assert plnoise.kernel() == request.param
    return request.param
