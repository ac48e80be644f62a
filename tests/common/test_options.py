import pytest

import ros


def test_the_options_of_other_packages_point_to_ours(frame):
    for option, ours in {"trials": "cbind", "vce": "cov_type=", "ids": "cluster="}.items():
        with pytest.raises(ros.ROSError, match=ours):
            ros.fit("y ~ a", frame, **{option: "f"})
