document.getElementById("widget").textContent = "This sentence came from a protected script.";
