openapi: 3.0.3
info: { title: Service status, version: '1.0' }
security:
  - token: []
paths:
  /services/{service}/incidents:
    parameters:
      - { name: service, in: path, required: true, schema: { type: string } }
    get:
      operationId: listIncidents
      parameters:
        - { name: state, in: query, schema: { type: string, enum: [open, resolved] } }
      responses:
        '200': { description: 'The incidents, each with its `id` and `title`.' }
    delete:
      operationId: clearIncidents
      responses:
        '204': { description: They are gone. }
components:
  securitySchemes:
    token: { type: http, scheme: bearer }
