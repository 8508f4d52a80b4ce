import { createRoot } from 'react-dom/client';
import { ServerTime } from './ServerTime.jsx';

createRoot(document.getElementById('root')).render(<ServerTime />);
