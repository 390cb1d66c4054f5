"""The ways to keep a covariance, by the names that `filter_form` takes."""

from .base import Form, Gain
from .kalman import KalmanForm

FORMS: dict[str, type[Form]] = {"kalman": KalmanForm}

__all__ = ["FORMS", "Form", "Gain"]
