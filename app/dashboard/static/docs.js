// The API is wherever this page is, which behind a proxy may be under a prefix.
const servers = [{ url: new URL(".", location).href.replace(/\/$/, "") }];
fetch("openapi.json")
  .then((response) => response.json())
  .then((spec) => SwaggerUIBundle({ spec: { ...spec, servers }, dom_id: "#docs", validatorUrl: null, deepLinking: true, defaultModelsExpandDepth: 0 }));
