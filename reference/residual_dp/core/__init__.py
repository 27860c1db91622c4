"""The paper as small, pure, exact functions under contracts. Nothing here touches data or randomness."""
