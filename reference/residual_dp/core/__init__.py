"""The paper as small, pure, exact functions under contracts. Nothing here touches data or randomness."""

# crosshair: analysis_kind=icontract max_uninteresting_iterations=0 max_iterations=2000
