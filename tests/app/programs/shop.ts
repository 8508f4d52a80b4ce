// An application that uses most of what App.create and route offer, as its author would write it.
import cookieParser from 'cookie-parser';
import { App, BaseController, guard, loadConfig, route, serve, z } from 'sealwire';

const newOrder = z.object({ item: z.string() });
const order = newOrder.extend({ buyer: z.string() });

const config = loadConfig({
  settings: { TOKEN_SECRET: z.string().min(32) },
  secretSettings: ['TOKEN_SECRET'],
});

const users = {
  byToken: async (token: string | undefined) =>
    token === config.TOKEN_SECRET ? { name: 'ann' } : undefined,
};
const orders = {
  async place(user: { name: string }, { item }: z.output<typeof newOrder>, signal: AbortSignal) {
    signal.throwIfAborted();
    return { item, buyer: user.name, margin: 0.4 };
  },
};
const pool = {
  query: async (sql: string) => console.error(sql),
  end: async () => console.error('Pool ended'),
};

const signedIn = guard({
  security: { type: 'apiKey', in: 'header', name: 'Authorization' },
  errors: { SignInFirst: [401, 'Sign in first'] },
  handler: async ({ req, errors }) => {
    const user = await users.byToken(req.get('authorization'));
    if (!user) throw errors.SignInFirst();
    return { user };
  },
});

class OrdersController extends BaseController {
  routes = [
    route({
      method: 'post',
      path: '/v1/orders',
      summary: 'Places an order',
      tags: ['Orders'],
      use: [signedIn],
      rateLimit: { max: 5, windowMs: 60_000 },
      body: newOrder,
      response: order,
      errors: { OutOfStock: [409, 'None is left'] },
      handler: ({ user, body, errors, signal, req }) => {
        if (body.item === req.cookies.soldOut) throw errors.OutOfStock();
        return orders.place(user, body, signal);
      },
    }),
  ];
}

await serve(
  await App.create(config, {
    api: { title: 'Shop', version: '2.1.0' },
    builtIns: [],
    controllers: [new OrdersController()],
    middleware: [cookieParser()],
    readiness: { database: () => pool.query('SELECT 1') },
    onClose: () => pool.end(),
  }),
);
