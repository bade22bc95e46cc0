"""`optcore solve`: run methods on one problem and compare them."""
