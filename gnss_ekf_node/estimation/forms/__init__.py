"""The ways to keep a covariance, by the names that `filter_form` takes."""

from .base import Form, Gain
from .information import InformationForm
from .kalman import KalmanForm
from .square_root import SquareRootForm
from .srif import SquareRootInformationForm
from .ud import UdForm

FORMS: dict[str, type[Form]] = {
    "kalman": KalmanForm,
    "square_root": SquareRootForm,
    "ud": UdForm,
    "information": InformationForm,
    "srif": SquareRootInformationForm,
}

__all__ = ["FORMS", "Form", "Gain"]
