import Fastify from "fastify";

const schema = { response: { 200: { type: "object", properties: { id: { type: "string" } } } } };
await Fastify()
  .get("/route0/:id", { schema }, (req, reply) => void reply.send({ id: req.params.id }))
  .listen({ port: Number(process.argv[2]), host: "127.0.0.1" });
