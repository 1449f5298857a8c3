"""The paper's two update laws, and the energy model behind the second."""
