# Fails while the checkout service has an open incident.
#   STATUS_API_URL=https://status.example.com STATUS_API_TOKEN=… visor --config examples/openapi-tool/visor.yaml
version: '1.0'

tools:
  status:
    type: api
    spec: openapi.yaml
    targetUrl: ${STATUS_API_URL}
    apiKey: ${STATUS_API_TOKEN}
    whitelist: ['GET:*'] # so that no caller can change anything
    overlays:
      actions:
        - target: $.paths.*[?(@.operationId === 'listIncidents')]
          update: { description: "Lists a service's incidents, newest first." }

steps:
  # An ai step gets the same operations with `ai_custom_tools: [status]`.
  incidents:
    type: script
    tools: [status]
    content: |
      const open = listIncidents({ service: 'checkout', state: 'open' });
      return { count: open.length, text: open.map(({ id, title }) => `- ${id}: ${title}`).join('\n') };
    fail_if: output.count > 0
