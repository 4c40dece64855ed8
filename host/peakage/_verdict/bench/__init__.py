"""Why a measurement differs from its prediction: the one place where analysis meets theory."""
