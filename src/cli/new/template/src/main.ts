import { serve } from 'sealwire';
import app from './app.ts';

await serve(app);
